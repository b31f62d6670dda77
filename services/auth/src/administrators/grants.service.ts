import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { rulesOf } from '@quayside/contracts';
import { GrantSchema, type Grant } from '@quayside/contracts/auth/v1/administrators';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import type { Transaction } from '@quayside/database';
import { hasCode, invalidField } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { In } from 'typeorm';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { TemplateRow } from '../templates/template.entity.ts';
import { Templates } from '../templates/templates.service.ts';
import type { AdministratorRow, StoredGrant } from './administrator.entity.ts';
import { namesTemplate, scopeViolation } from './roles.ts';

const BUILT_IN = rulesOf(TemplateSchema.field.name).builtIn;

/**
 * A grant is stored with an ID and no name. So it follows a template's renaming, ends with its template or site, and
 * never covers something new that has taken an old name.
 */
@Injectable()
export class Grants {
  constructor(
    private readonly templates: Templates,
    private readonly sites: SiteCopies,
  ) {}

  /** Each once, and in the spelling of a reply. In a dry run, what they name may be about to be made. */
  async resolve(
    tx: Transaction,
    given: readonly Grant[],
    dryRun: boolean,
  ): Promise<{ grants: Grant[]; stored: StoredGrant[] }> {
    const distinct = new Map<string, { grant: Grant; stored: StoredGrant }>();
    for (const [index, grant] of given.entries()) {
      const { role, site } = grant;
      const violation = scopeViolation(grant);
      if (violation) throw invalidField(`grants[${index}].${violation.field}`, violation.message);
      const siteExists = site !== '' && (await this.siteExists(site));
      const found = siteExists ? await this.templates.hold(tx, site, grant.template || BUILT_IN) : undefined;
      if (site !== '' && !found && !dryRun) {
        throw siteExists
          ? invalidField(`grants[${index}].template`, `there is no template "${grant.template}" in the site "${site}"`)
          : invalidField(`grants[${index}].site`, `there is no site "${site}"`);
      }
      const template = grant.template && (found?.name ?? grant.template);
      distinct.set(`${role}/${site}/${foldName(template)}`, {
        grant: create(GrantSchema, { role, site, template }),
        stored: { role, templateId: found?.id },
      });
    }
    const all = [...distinct.values()];
    return { grants: all.map(({ grant }) => grant), stored: all.map(({ stored }) => stored) };
  }

  async of(manager: Transaction, { grants }: Pick<AdministratorRow, 'grants'>): Promise<Grant[]> {
    const ids = grants.flatMap(({ templateId }) => templateId ?? []);
    const rows = ids.length > 0 ? await manager.findBy(TemplateRow, { id: In(ids) }) : [];
    return grants.flatMap(({ role, templateId }) => {
      if (templateId === undefined) return create(GrantSchema, { role });
      const row = rows.find(({ id }) => id === templateId);
      if (!row) return [];
      return create(GrantSchema, {
        role,
        site: row.site,
        template: namesTemplate(role) ? this.templates.store.specOf(row).name : '',
      });
    });
  }

  private async siteExists(name: string): Promise<boolean> {
    try {
      await this.sites.refresh(name);
      return true;
    } catch (error) {
      if (hasCode(error, 'notFound')) return false;
      throw error;
    }
  }
}
