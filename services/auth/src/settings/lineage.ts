import { fromBinary } from '@bufbuild/protobuf';
import { AccountSettingsSchema, SettingLevel } from '@quayside/contracts/auth/v1/settings';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import type { Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import type { Level } from './inheritance.ts';

/** The template that a user is in, and the levels that their settings come from. */
export interface Lineage {
  readonly template: string;
  readonly levels: Level[];
}

interface Member {
  readonly spec: Buffer;
  readonly templateId: string | null;
}

/** Reads what lies above these users of one site, in one statement, and gives a way to look each of them up. */
export async function readLineages(
  manager: Transaction,
  site: string,
  users: readonly Member[],
): Promise<(user: Member) => Lineage> {
  const rows = await manager.query<{ id: string; spec: Buffer; settings: Buffer; is_default: boolean }[]>(
    `SELECT id, spec, settings, id = default_template_id AS is_default
     FROM site_copies JOIN templates USING (site)
     WHERE site = $1 AND (id = default_template_id OR id = ANY($2))`,
    [site, [...new Set(users.flatMap(({ templateId }) => templateId ?? []))]],
  );
  const parents = new Map<string | null, Lineage>();
  for (const row of rows) {
    const { name, settings } = fromBinary(TemplateSchema, row.spec);
    const levels = [
      { level: SettingLevel.TEMPLATE, settings },
      { level: SettingLevel.SITE, settings: fromBinary(AccountSettingsSchema, row.settings) },
    ];
    for (const key of row.is_default ? [row.id, null] : [row.id]) parents.set(key, { template: name, levels });
  }
  return ({ spec, templateId }) => {
    const parent = parents.get(templateId);
    if (!parent) throw new QuaysideError('unavailable', "The user's template has just changed; try again");
    const own = { level: SettingLevel.USER, settings: fromBinary(UserSchema, spec).settings };
    return { template: parent.template, levels: [own, ...parent.levels] };
  };
}
