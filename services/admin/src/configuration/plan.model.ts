import type { Message } from '@bufbuild/protobuf';
import type { Kind } from '../resources/kind.catalogue.ts';

/** A resource that the configuration names. */
export interface Item {
  /** Its path in the request. */
  readonly at: string;
  readonly given: Message;
}

/** What a dry run made of an item. */
export interface Entry extends Item {
  readonly mask: string[];
  readonly isNew: boolean;
  /** The resource as it will be. */
  readonly result: Message;
  readonly changedFields: string[];
}

/** What is to happen to one kind of resource in one site or, with no site, in the server. */
export interface Batch {
  readonly site: string;
  readonly kind: Kind;
  readonly entries: Entry[];
  /** The names that the server has now, in its order. */
  readonly stored: string[];
  readonly pruned: string[];
}

/** Batches in the order of the configuration's fields. */
export type Plan = Batch[];
