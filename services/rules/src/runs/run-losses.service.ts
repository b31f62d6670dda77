import { Injectable } from '@nestjs/common';
import type { FindLossesRequest } from '@quayside/contracts/node/v1/site_data';
import { Database } from '@quayside/database';
import { counted, SiteLosses } from '@quayside/resources';

@Injectable()
export class RunLosses extends SiteLosses {
  constructor(private readonly database: Database) {
    super();
  }

  /** With only the root at stake, the vfs service counts the files that runs need. */
  async find({ site, rootOnly }: FindLossesRequest): Promise<string[]> {
    if (rootOnly) return [];
    const [found] = await this.database.query<{ count: number }>(
      'SELECT count(*)::integer FROM runs WHERE site = $1 AND finished_at IS NULL',
      [site],
    );
    return counted(found?.count ?? 0, 'unfinished run', 'unfinished runs');
  }
}
