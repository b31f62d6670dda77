import { create, fromBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SiteSchema } from '@quayside/contracts/admin/v1/sites';
import { AccountOptionsSchema, type AccountOptions } from '@quayside/contracts/auth/v1/account_options';
import type { Transaction } from '@quayside/database';
import { Settings } from '@quayside/service';

export interface Venue {
  /** What mail calls the site. */
  readonly title: string;
  readonly options: AccountOptions;
  readonly hasAuthManager: boolean;
  readonly hasPage: boolean;
  readonly pageUrl: string;
  /** Whether `pageUrl` holds outside this machine. It never comes from a request, whose Host a stranger chooses. */
  readonly hasDomain: boolean;
}

/** Reads, from the site's copy, what it decides for all of its accounts. */
@Injectable()
export class SiteOptions {
  constructor(private readonly settings: Settings) {}

  /** Whether the user's password is the affair of the site's auth manager. */
  async isManaged(manager: Transaction, site: string, { local }: { local?: boolean }): Promise<boolean> {
    return !local && (await this.of(manager, site)).hasAuthManager;
  }

  async of(manager: Transaction, site: string): Promise<Venue> {
    const [copy] = await manager.query<{ spec: Buffer }[]>('SELECT spec FROM site_copies WHERE site = $1', [site]);
    const { accounts, https, httpOptions, authManager } = fromBinary(SiteSchema, copy?.spec ?? Buffer.alloc(0));
    const options = accounts ?? create(AccountOptionsSchema);
    const { domain = 'localhost' } = httpOptions ?? {};
    const hasDomain = httpOptions?.domain !== undefined;
    const authority = /:\d+$/.test(domain) ? domain : `${domain}:${(https?.port ?? 0) + this.settings.portOffset}`;
    return {
      title: hasDomain ? domain.replace(/:\d+$/, '') : `the file transfer site "${site}"`,
      options,
      hasAuthManager: authManager !== undefined,
      hasPage: options.page !== false && https?.enabled === true,
      pageUrl: `https://${authority.replace(/:443$/, '')}/account`,
      hasDomain,
    };
  }
}
