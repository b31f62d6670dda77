import { withoutFields } from '@quayside/contracts';
import { ADMINISTRATOR_KIND, SITE_KIND } from '../resources/kind.catalogue.ts';
import { canHold, referencesIn } from '../resources/reference.finder.ts';
import type { Batch, Entry, Plan } from './plan.model.ts';

/**
 * A site holds the certificate and the template that it names. So a new one is made without those names, and a site
 * gets its changes once they exist. That is still before any user comes, who might else be in the wrong template.
 * Administrators, too, wait for the templates that their grants name.
 */
export function inWritingOrder(plan: Plan): Batch[] {
  const sites = plan.filter(({ kind }) => kind === SITE_KIND);
  const rest = plan.filter(({ kind }) => kind !== SITE_KIND);
  const isEarly = ({ kind, site }: Batch): boolean =>
    site === '' ? kind !== ADMINISTRATOR_KIND : canHold(SITE_KIND.schema, kind);
  return [
    ...sites.map((batch) => ({ ...batch, entries: batch.entries.filter(({ isNew }) => isNew).map(bare) })),
    ...rest.filter(isEarly),
    ...sites.map((batch) => ({ ...batch, entries: batch.entries.map(completed) })),
    ...rest.filter((batch) => !isEarly(batch)),
  ];
}

function bare(entry: Entry): Entry {
  return { ...entry, given: withoutFields(SITE_KIND.schema, entry.given, ({ refersTo }) => refersTo !== '') };
}

function completed(entry: Entry): Entry {
  if (!entry.isNew) return entry;
  return {
    ...entry,
    isNew: false,
    changedFields: referencesIn(SITE_KIND.schema, entry.given).map(({ field }) => field),
  };
}
