import { Inject, Optional } from '@nestjs/common';
import * as api from '@quayside/contracts/node/v1/site_data';
import { Database } from '@quayside/database';
import { Signals } from '@quayside/events';
import { RpcController, type Reply } from '@quayside/service';

const TABLES = `SELECT quote_ident(table_name) AS name FROM information_schema.columns JOIN information_schema.tables
  USING (table_schema, table_name)
  WHERE table_schema = current_schema() AND column_name = 'site' AND table_type = 'BASE TABLE'
    AND table_name <> ALL($1)`;

/** Provides the names of the tables whose rows outlive their site. */
export const TABLES_KEPT = Symbol('tables kept');

/** Provided by a service that may hold unfinished work of a site. */
export abstract class SiteLosses {
  abstract find(request: api.FindLossesRequest): Promise<string[]>;
}

/** Such as "1 run" or "2 runs", and nothing for none. */
export function counted(count: number, singular: string, plural: string): string[] {
  return count === 0 ? [] : [`${count} ${count === 1 ? singular : plural}`];
}

/** What a service stores for a site is the rows of each table with the column `site`, and those that go with them. */
@RpcController(api.SiteDataService)
export class SiteDataController {
  constructor(
    private readonly database: Database,
    private readonly signals: Signals,
    @Optional() private readonly losses?: SiteLosses,
    @Optional() @Inject(TABLES_KEPT) private readonly kept: string[] = [],
  ) {}

  async findLosses(request: api.FindLossesRequest): Reply<typeof api.FindLossesResponseSchema> {
    return { losses: await this.losses?.find(request) };
  }

  /** In one statement, at whose end the foreign keys are checked, so the order of the tables does not matter. */
  async forgetSite({ site }: api.ForgetSiteRequest): Reply<typeof api.ForgetSiteResponseSchema> {
    const tables = await this.database.query<{ name: string }>(TABLES, [this.kept]);
    const deletions = tables.map(({ name }, index) => `d${index} AS (DELETE FROM ${name} WHERE site = $1)`);
    await this.database.query(`WITH ${deletions.join(', ')} SELECT`, [site]);
    this.signals.send('access', site);
    return {};
  }
}
