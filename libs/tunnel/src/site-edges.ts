import type { Site } from '@quayside/contracts/admin/v1/sites';
import { parseAddresses, type Address } from '@quayside/rpc';

/** The edges that a site is attached to. `common` are those of QUAYSIDE_EDGES. */
export function edgesOf({ edge }: Site, common: readonly Address[]): readonly Address[] {
  if (!edge?.enabled) return [];
  return edge.addresses.length > 0 ? edge.addresses.flatMap((text) => parseAddresses(text) ?? []) : common;
}
