import { create } from '@bufbuild/protobuf';
import type { QuaysideClient } from '@quayside/client';
import { IpAccessSchema, type IpAccess } from '@quayside/contracts/auth/v1/ip_rules';
import type { SiteOptions } from '../../inputs/options.ts';

export interface ListOptions extends SiteOptions {
  readonly user?: string;
  readonly template?: string;
  readonly admin?: boolean;
}

export interface StoredList {
  readonly list: IpAccess;
  /** Fails if somebody else has changed the list's owner since it was read. Gives the list as it is stored. */
  save(): Promise<IpAccess | undefined>;
}

/** The list of the site, unless the options name another. */
export async function readList(client: QuaysideClient, options: ListOptions): Promise<StoredList> {
  const { site, user: login, template: name } = options;
  if (login !== undefined) {
    const { user } = await client.user.getUser({ site, login });
    return stored(user?.settings?.ipAccess, 'settings.ip_access', user, async (ipAccess, update) => {
      const reply = await client.user.updateUser({ site, user: { login, settings: { ipAccess } }, ...update });
      return reply.user?.settings;
    });
  }
  if (name !== undefined) {
    const { template } = await client.template.getTemplate({ site, name });
    return stored(template?.settings?.ipAccess, 'settings.ip_access', template, async (ipAccess, update) => {
      const patch = { name, settings: { ipAccess } };
      return (await client.template.updateTemplate({ site, template: patch, ...update })).template?.settings;
    });
  }
  const { site: found } = await client.site.getSite({ name: site });
  return stored(found?.ipAccess, 'ip_access', found, async (ipAccess, update) => {
    return (await client.site.updateSite({ site: { name: site, ipAccess }, ...update })).site;
  });
}

type Update = { updateMask: { paths: string[] }; ifVersion?: number };

function stored(
  found: IpAccess | undefined,
  path: string,
  owner: { meta?: { version: number } } | undefined,
  write: (list: IpAccess, update: Update) => Promise<{ ipAccess?: IpAccess } | undefined>,
): StoredList {
  const list = found ?? create(IpAccessSchema);
  const update = { updateMask: { paths: [path] }, ifVersion: owner?.meta?.version };
  return { list, save: async () => (await write(list, update))?.ipAccess };
}
