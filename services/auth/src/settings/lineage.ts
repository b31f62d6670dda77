import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { AccountSettingsSchema, SettingLevel, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { inherit, type Level } from './inheritance.ts';

/** The template that a user is in, and the levels that their settings come from. */
export interface Lineage {
  readonly template: string;
  readonly levels: Level[];
  /** Every field is set. Users with the same levels share the object. */
  settings(): AccountSettings;
}

interface Member {
  readonly spec: Buffer;
  readonly templateId: string | null;
}

/** Reads these templates and their site, in one statement. A null ID stands for the site's default. */
export async function readParents(
  manager: Transaction,
  site: string,
  templateIds: readonly (string | null)[],
): Promise<(templateId: string | null, own: AccountSettings | undefined) => Lineage> {
  const rows = await manager.query<{ id: string; spec: Buffer; settings: Buffer; is_default: boolean }[]>(
    `SELECT id, templates.spec, settings, id = default_template_id AS is_default
     FROM site_copies JOIN templates USING (site)
     WHERE site = $1 AND (id = default_template_id OR id = ANY($2))`,
    [site, [...new Set(templateIds.filter((id) => id !== null))]],
  );
  const parents = new Map<string | null, Omit<Lineage, 'settings'>>();
  for (const row of rows) {
    const { name, settings } = fromBinary(TemplateSchema, row.spec);
    const levels = [
      { level: SettingLevel.TEMPLATE, settings },
      { level: SettingLevel.SITE, settings: fromBinary(AccountSettingsSchema, row.settings) },
    ];
    for (const key of row.is_default ? [row.id, null] : [row.id]) parents.set(key, { template: name, levels });
  }
  const resolved = new Map<string, AccountSettings>();
  return (templateId, own) => {
    const parent = parents.get(templateId);
    if (!parent) throw new QuaysideError('unavailable', "The user's template has just changed; try again");
    const levels = [{ level: SettingLevel.USER, settings: own }, ...parent.levels];
    const settings = (): AccountSettings => {
      const key = `${templateId} ${own ? Buffer.from(toBinary(AccountSettingsSchema, own)).toString('latin1') : ''}`;
      const found = resolved.get(key) ?? inherit(levels).settings;
      resolved.set(key, found);
      return found;
    };
    return { template: parent.template, levels, settings };
  };
}

/** Reads what lies above these users of one site, and gives a way to look each of them up. */
export async function readLineages(
  manager: Transaction,
  site: string,
  users: readonly Member[],
): Promise<(user: Member) => Lineage> {
  const lineageOf = await readParents(
    manager,
    site,
    users.map(({ templateId }) => templateId),
  );
  return ({ spec, templateId }) => lineageOf(templateId, fromBinary(UserSchema, spec).settings);
}

export async function settingsOf(
  manager: Transaction,
  user: Member & { readonly site: string },
): Promise<AccountSettings> {
  return (await readLineages(manager, user.site, [user]))(user).settings();
}

/** The same for a user who is not stored, or not in this state. */
export async function inheritedSettings(
  manager: Transaction,
  site: string,
  templateId: string | null,
  own: AccountSettings | undefined,
): Promise<AccountSettings> {
  return (await readParents(manager, site, [templateId]))(templateId, own).settings();
}
