export type OdbcOrder =
  | { readonly verb: 'connect'; readonly connectionString: string }
  | { readonly verb: 'open'; readonly statement: string; readonly values: string[] }
  | { readonly verb: 'fetch'; readonly count: number }
  | { readonly verb: 'close' };

/** A connection has one order under way at a time, so its number also tells which order is answered. */
export interface OdbcRequest {
  readonly connection: number;
  readonly order: OdbcOrder;
}

export interface OdbcReply {
  readonly connection: number;
  readonly rows?: object[];
  readonly error?: string;
}
