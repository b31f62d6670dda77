import { RightSchema, type Right } from '@quayside/contracts/vfs/v1/folders';
import type { SourcedEntry } from '@quayside/contracts/vfs/v1/permissions';
import { enumName } from '@quayside/document';
import type { Columns } from './table.ts';

export function textOfRights(rights: readonly Right[] = []): string {
  if (rights.length === RightSchema.values.length - 1) return 'everything';
  return rights.map((right) => enumName(RightSchema, right)).join(', ') || 'nothing';
}

export const ENTRY_COLUMNS: Columns<SourcedEntry> = {
  ENTRY: ({ entry }) => `${entry?.holder.case} ${entry?.holder.value}`,
  FROM: ({ source, ofHome }) => (ofHome ? `${source} (fullRightsInHome)` : source),
  ALLOWS: ({ entry }) => textOfRights(entry?.allow),
};
