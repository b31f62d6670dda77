import { create } from '@bufbuild/protobuf';
import { ChangeType, ResourceChangeSchema, type ResourceChange } from '@quayside/contracts/admin/v1/configuration';
import { SITE_KIND } from '../resources/kind.catalogue.ts';
import type { Batch, Plan } from './plan.model.ts';

export function changesOf(plan: Plan): ResourceChange[] {
  return plan.flatMap((batch) => {
    const { kind, entries, pruned } = batch;
    const change = (name: string, type: ChangeType, fields: string[] = []): ResourceChange =>
      create(ResourceChangeSchema, {
        site: kind === SITE_KIND ? name : batch.site,
        kind: kind.noun,
        name,
        type,
        fields,
      });
    const moved = movedIn(batch);
    const written = entries.map(({ result, isNew, changedFields }) => {
      const name = kind.nameOf(result);
      if (isNew) return change(name, ChangeType.CREATED);
      const fields = moved.includes(name) ? [...changedFields, 'position'] : changedFields;
      return change(name, fields.length > 0 ? ChangeType.UPDATED : ChangeType.UNCHANGED, fields);
    });
    return [...written, ...pruned.map((name) => change(name, ChangeType.DELETED))];
  });
}

/** The names that will be out of the configuration's order once the new ones have been added at the end. */
export function movedIn({ kind, entries, stored }: Batch): string[] {
  if (!kind.isOrdered) return [];
  const wanted = entries.map(({ result }) => kind.nameOf(result));
  const added = entries.filter(({ isNew }) => isNew).map(({ result }) => kind.nameOf(result));
  const found = [...stored.filter((name) => wanted.includes(name)), ...added];
  return wanted.filter((name, index) => found[index] !== name);
}
