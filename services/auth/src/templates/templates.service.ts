import { fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { rulesOf } from '@quayside/contracts';
import { AccountSettingsSchema, SettingLevel, type EffectiveSettings } from '@quayside/contracts/auth/v1/settings';
import { TemplateSchema, type Template } from '@quayside/contracts/auth/v1/templates';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { foldName, ResourceStores, type ResourceStore } from '@quayside/resources';
import { inherit } from '../settings/inheritance.ts';
import { ensureBuiltIns, refuseBuiltIn } from '../sites/built-ins.ts';
import { bearsOnStanding, Standings } from '../standing/standings.service.ts';
import { TemplateRow } from './template.entity.ts';

const BUILT_IN = rulesOf(TemplateSchema.field.name).builtIn;

/** Users and the site's copy hold a template's ID, so they follow its renaming. */
@Injectable()
export class Templates {
  readonly store: ResourceStore<typeof TemplateSchema, TemplateRow>;

  constructor(
    stores: ResourceStores,
    private readonly database: Database,
    standings: Standings,
  ) {
    this.store = stores.of({
      schema: TemplateSchema,
      entity: TemplateRow,
      signals: ['access'],
      saved: async ({ tx, row, previous, next }, actor) => {
        if (previous && bearsOnStanding(previous.settings, next.settings))
          await standings.settleSite(tx, row.site, { actor, reason: 'template' });
      },
      present: (found, tx) => this.present(found, tx),
      deleting: async ({ tx, row, dryRun }) => {
        refuseBuiltIn(TemplateSchema, row.key, 'deleted');
        // In a dry run of a configuration its users may be about to leave. The admin service checks that.
        if (!dryRun) await this.requireUnused(tx, row);
      },
    });
  }

  /** Gives the ID of the template that every site has. */
  async ensureBuiltIn(site: string): Promise<string> {
    await ensureBuiltIns(this.store, TemplateSchema, site);
    return (await this.database.use((manager) => this.store.require(manager, site, BUILT_IN))).id;
  }

  /** It cannot be deleted until `tx` ends. */
  async hold(tx: Transaction, site: string, name: string): Promise<{ id: string; name: string } | undefined> {
    const row = await tx.findOne(TemplateRow, {
      where: { site, key: foldName(name) },
      lock: { mode: 'for_key_share' },
    });
    return row ? { id: row.id, name: this.store.specOf(row).name } : undefined;
  }

  rename(site: string, name: string, newName: string, actor: Actor): Promise<Template> {
    refuseBuiltIn(TemplateSchema, name, 'renamed');
    return this.store.rename({ site }, name, newName, actor);
  }

  effectiveSettings(site: string, name: string): Promise<EffectiveSettings> {
    return this.database.use(async (manager) => {
      const { settings } = this.store.specOf(await this.store.require(manager, site, name));
      const [copy] = await manager.query<{ settings: Buffer }[]>('SELECT settings FROM site_copies WHERE site = $1', [
        site,
      ]);
      return inherit([
        { level: SettingLevel.TEMPLATE, settings },
        { level: SettingLevel.SITE, settings: copy && fromBinary(AccountSettingsSchema, copy.settings) },
      ]);
    });
  }

  private async requireUnused(tx: Transaction, row: TemplateRow): Promise<void> {
    await tx.query('SELECT FROM templates WHERE id = $1 FOR UPDATE', [row.id]);
    const [{ name, isDefault, userCount }] = (await this.store.present([row], tx)) as [Template];
    if (isDefault)
      throw new QuaysideError('conflict', `The template "${name}" is the site's default; choose another first`);
    if (userCount > 0) throw new QuaysideError('conflict', `The template "${name}" still has users; move them first`);
  }

  private async present(found: { row: TemplateRow; resource: Template }[], tx: Transaction): Promise<void> {
    const rows = await tx.query<{ id: string; isDefault: boolean; userCount: number }[]>(
      `SELECT t.id, t.id = default_template_id AS "isDefault",
         (SELECT count(*)::integer FROM users
          WHERE template_id = t.id OR (t.id = default_template_id AND site = t.site AND template_id IS NULL)
         ) AS "userCount"
       FROM templates t JOIN site_copies USING (site) WHERE t.id = ANY($1)`,
      [found.map(({ row }) => row.id)],
    );
    const uses = new Map(rows.map(({ id, ...use }) => [id, use]));
    for (const { row, resource } of found) Object.assign(resource, uses.get(row.id));
  }
}
