export interface TransferStart {
  readonly direction: 'upload' | 'download';
  /** In the site's tree. */
  readonly path: string;
  /** Of the whole file, if that is known. */
  readonly size?: number;
  /** The bytes do not come from the client, as when parts are joined. */
  readonly isLocal?: boolean;
}

/** Watches over the transfers of one connection. */
export interface Meters {
  /** Throws to refuse the transfer. */
  begin(start: TransferStart): Meter;
}

/** Counts, slows down or refuses one transfer. */
export interface Meter {
  /** Set once the transfer has been cancelled. */
  readonly cancellation?: Error;
  /** How much to read at once, so that the client of a slowed download is not left in silence. */
  readonly pieceBytes: number;
  /** Comes before `bytes` move, up to the position `end`. Throws to refuse them, or gives a promise to wait for. */
  pass(bytes: number, end: number): Promise<void> | undefined;
  /** An upload of this size is about to be published, and cannot be cancelled afterwards. Throws to refuse it. */
  settle(size: number): void;
  /** May be repeated; the first call counts. */
  end(isComplete: boolean): void;
}
