import type { DescMessage, MessageShape } from '@bufbuild/protobuf';
import type { Actor } from '@quayside/contracts/events/v1/event';
import type { Transaction } from '@quayside/database';
import type { Topic } from '@quayside/events';
import type { ResourceRow } from './resource-row.ts';

/** A resource on its way to being saved. */
export interface Draft<Schema extends DescMessage, Row> {
  readonly tx: Transaction;
  readonly row: Row;
  /** The resource as it will be. Its secrets are set only if this request gives them. */
  readonly next: MessageShape<Schema>;
  /** Undefined for a new resource. */
  readonly previous?: MessageShape<Schema>;
  /** Nothing may be changed. What the resource refers to, its site included, may not exist yet. */
  readonly dryRun: boolean;
  /** Whether the request gives or clears this top-level field. It tells a cleared secret from one left alone. */
  names(this: void, field: string): boolean;
}

/** What sets one kind of resource apart. Each hook runs inside the transaction of the change. */
export interface ResourceKind<Schema extends DescMessage, Row extends ResourceRow> {
  readonly schema: Schema;
  readonly entity: new () => Row;
  /** The noun of its events, if not the name of its message. */
  readonly eventNoun?: string;
  /** Sent after each change. */
  readonly signals?: readonly Topic[];
  /** The form in which names are compared. Default: `foldName`. */
  keyOf?(name: string): string;
  /**
   * Checks `next`, brings it into its normal form and fills the row's own columns. It writes nothing, and gives the
   * names of the secrets that change. Violations name fields of the resource: "sshKeys[0]".
   */
  prepare?(draft: Draft<Schema, Row>): Promise<string[] | void> | string[] | void;
  /** Writes what belongs to the row, once that is saved. */
  saved?(draft: Draft<Schema, Row>, actor: Actor): Promise<void>;
  /** Like `prepare`, for a change of the name alone. */
  renaming?(draft: Draft<Schema, Row>): Promise<void>;
  /** What the actor of its events gains, if they are about a site's user. */
  subjectOf?(row: Row): Pick<Actor, 'user' | 'userId'>;
  /** Fills in what is not in the stored message. */
  present?(found: { row: Row; resource: MessageShape<Schema> }[], tx: Transaction): Promise<void> | void;
  /** May refuse a deletion. It writes nothing in a dry run. */
  deleting?(deletion: { tx: Transaction; row: Row; dryRun: boolean }): Promise<void>;
}

/** Names that differ only in case or in Unicode composition are one name. */
export function foldName(name: string): string {
  return name.toLowerCase().normalize('NFC');
}
