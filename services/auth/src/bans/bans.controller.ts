import { pageOf, readPageRequest } from '@quayside/contracts';
import { SiteService } from '@quayside/contracts/admin/v1/sites';
import * as api from '@quayside/contracts/auth/v1/bans';
import { invalidField, QuaysideError } from '@quayside/errors';
import { IpList, parseAddress } from '@quayside/ip-rules';
import type { Client } from '@quayside/rpc';
import { Peers, RpcController, type CallContext, type Reply } from '@quayside/service';
import { Principals } from '../sign-in/principals.service.ts';
import { Users } from '../users/users.service.ts';
import { Bans } from './bans.service.ts';

@RpcController(api.BanService)
export class BansController {
  private readonly sites: Client<typeof SiteService>;

  constructor(
    private readonly bans: Bans,
    private readonly users: Users,
    private readonly principals: Principals,
    peers: Peers,
  ) {
    this.sites = peers.client(SiteService);
  }

  async listBans(request: api.ListBansRequest): Reply<typeof api.ListBansResponseSchema> {
    const { size, after = '' } = readPageRequest(request);
    const found = await this.bans.list(request.site, after, size + 1);
    const { items, nextPageToken } = pageOf(found, size, ({ address }) => address);
    return { bans: items, nextPageToken };
  }

  async unban({ site, address }: api.UnbanRequest, { actor }: CallContext): Reply<typeof api.UnbanResponseSchema> {
    checkAddress(address.replace(/(?<=:.*)\/64$/, ''));
    await this.bans.lift(site, address, actor);
    return {};
  }

  async testAddress({ site, address, login }: api.TestAddressRequest): Reply<typeof api.TestAddressResponseSchema> {
    checkAddress(address);
    const { ipAccess } = (await this.sites.getSite({ name: site })).site ?? {};
    const user = login === '' ? undefined : await this.users.find(site, login);
    if (user === null) throw new QuaysideError('notFound', `There is no user "${login}" in the site "${site}"`);
    const ban = await this.bans.find(site, address);
    const ofSite = new IpList(ipAccess).decide(address, { find: () => ban });
    const reason = `The site's ipAccess ${ofSite.allowed ? 'allows' : 'refuses'} it by ${ofSite.description}`;
    if (!ofSite.allowed || !user)
      return { allowed: ofSite.allowed, reason, ban: ofSite.by === 'ban' ? ban : undefined };
    const { allowed, description } = new IpList((await this.principals.settingsOf(user)).ipAccess).decide(address);
    return {
      allowed,
      reason: `${reason}, ${allowed ? "and the account's allows" : "but the account's refuses"} it by ${description}`,
    };
  }
}

function checkAddress(address: string): void {
  if (!parseAddress(address)) throw invalidField('address', 'expected one address, such as 203.0.113.7 or 2001:db8::7');
}
