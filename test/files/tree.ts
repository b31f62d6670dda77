import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { service as admin } from '@quayside/admin';
import { service as audit } from '@quayside/audit';
import { service as auth } from '@quayside/auth';
import { SiteService } from '@quayside/contracts/admin/v1/sites';
import { AuditService } from '@quayside/contracts/audit/v1/audit';
import { GroupService } from '@quayside/contracts/auth/v1/groups';
import { UserService } from '@quayside/contracts/auth/v1/users';
import { FolderService, type Right } from '@quayside/contracts/vfs/v1/folders';
import { JournalService } from '@quayside/contracts/vfs/v1/journal';
import { ViewService } from '@quayside/contracts/vfs/v1/views';
import { FileSystem, LiveView, type UploadOptions } from '@quayside/filesystem';
import { service as keys } from '@quayside/keys';
import { service as vfs } from '@quayside/vfs';
import { startBackends, waitFor } from '../support/index.ts';

export type Tree = Awaited<ReturnType<typeof startTree>>;

export const sha256 = (content: string | Buffer) => createHash('sha256').update(content).digest('hex');

/** The services behind a FileSystem, in this process, on real PostgreSQL and NATS. */
export async function startTree() {
  const backends = await startBackends();
  await Promise.all([admin, auth, keys, audit, vfs].map((service) => backends.start(service)));
  const [users, folders] = [backends.adminClient(UserService), backends.adminClient(FolderService)];
  const [sites, records] = [backends.adminClient(SiteService), backends.adminClient(AuditService)];
  await waitFor('the first site', () => sites.getSite({ name: 'default' }));
  let count = 0;

  async function addUser({
    site = 'default',
    rights,
    ...fields
  }: { site?: string; rights?: Right[]; [field: string]: unknown } = {}) {
    const { user } = await users.createUser({ site, user: { login: `user${++count}`, ...fields } });
    const [login, userId] = [user?.login ?? '', user?.meta?.id ?? ''];
    const home = `/Usr/${login}`;
    const onDisk = (path: string) => join(backends.files, site, home, path);
    const view = new LiveView(() => backends.client('gateway', ViewService).getUserView({ site, userId }));
    const connect = () =>
      new FileSystem({ view, journal: backends.client('gateway', JournalService), actor: { user: login, userId } });
    const fs = connect();
    const configured = new Set<string>();

    async function grant(path: string, allow: Right[]) {
      const permissions = [{ holder: { case: 'user', value: login } as const, allow }];
      const request = { site, folder: { path: join(home, path), permissions } };
      await (configured.has(path) ? folders.updateFolder(request) : folders.createFolder(request));
      configured.add(path);
      view.invalidate();
    }
    if (rights) await grant('.', rights);
    await view.current();

    return {
      login,
      home,
      view,
      fs,
      connect,
      grant,
      onDisk,
      plant(path: string, content = 'old') {
        mkdirSync(dirname(onDisk(path)), { recursive: true });
        writeFileSync(onDisk(path), content);
      },
      content: (path: string) => readFileSync(onDisk(path), 'utf8'),
      async put(path: string, content: string, options?: UploadOptions) {
        const upload = await fs.openUpload(path, options);
        await upload.write([Buffer.from(content)]).catch(() => undefined);
        return upload.commit();
      },
      async get(path: string) {
        const download = await fs.openDownload(path);
        const chunks = await Array.fromAsync(download.chunks());
        await download.close();
        return Buffer.concat(chunks).toString();
      },
      ls: async (path = '/') => (await Array.fromAsync(await fs.list(path))).map(({ name }) => name).toSorted(),
      staged() {
        const folder = join(backends.files, site, '.quayside/staging', userId);
        mkdirSync(folder, { recursive: true });
        return readdirSync(folder, { recursive: true, withFileTypes: true })
          .filter((entry) => entry.isFile())
          .map(({ name }) => name.split('.')[1]);
      },
      /** The events of what the user has done, oldest first, once there are at least so many. */
      async events(atLeast: number) {
        await fs.flush();
        return waitFor(`${atLeast} events`, async () => {
          const all = (await records.listRecords({ user: login, site })).records.flatMap(({ event }) => event ?? []);
          const found = all.filter(({ type }) => type !== 'user.created' && type !== 'user.updated');
          return found.length >= atLeast && found.toReversed();
        });
      },
    };
  }

  return { backends, users, groups: backends.adminClient(GroupService), folders, sites, addUser };
}
