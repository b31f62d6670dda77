/** By the columns' names, in lower case. */
export type SqlRow = Readonly<Record<string, unknown>>;

/** Reads one statement's rows at a time. It closes when the signal that it was made with aborts. */
export interface SqlConnection {
  /** Runs a statement that has `value` bound between each two of its parts. */
  open(parts: string[], value: string): Promise<void>;
  /** Gives fewer than `count` rows only at the end. */
  fetch(count: number): Promise<SqlRow[]>;
}

export function withLowerCaseNames(row: object): SqlRow {
  return Object.fromEntries(Object.entries(row).map(([name, value]) => [name.toLowerCase(), value]));
}
