// oxlint-disable unicorn/no-thenable -- "then" is a branch of a rule, and holds a list.
import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { create, fromJson } from '@bufbuild/protobuf';
import { ObjectStoreSchema } from '@quayside/contracts/vfs/v1/object_stores';
import { StorageSpecSchema } from '@quayside/contracts/vfs/v1/storage';
import { openStorage } from '@quayside/storage';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { expectFileBehaviour, contentOf, publish } from '../../libs/storage/src/testing/files.ts';
import { rest } from '../admin/api-clients.ts';
import { sha256 } from '../files/tree.ts';
import { signInByFtp } from '../folders/clients.ts';
import { Gpg } from '../rules/gpg.ts';
import { filesIn } from '../rules/stage.ts';
import { requirePeers, startInstance, startSshd, temporaryFolder, waitFor, type Instance } from '../support/index.ts';
import { ACME, configuration, partnerOf } from './partner.ts';
import { freePort, startAzurite, startMinio, type Store } from './stores.ts';

const PAGE = 8 * 1024 * 1024;
const content = randomBytes(2 * PAGE + 12_345);
const signal = new AbortController().signal;

describe.runIf(requirePeers('sftp', 'minio'))('object stores', { timeout: 180_000 }, () => {
  let instance: Instance;
  let stores: { s3: Store; azure: Store & { sasToken: string } };
  const acme = partnerOf(() => instance);
  const fetched = async (path: string) => sha256((await acme.https('GET', path)).body);
  const storageIn = (kind: 's3' | 'azure', folder: string, more = {}, secretsFolder = '') => {
    const store = fromJson(ObjectStoreSchema, stores[kind].settings);
    return openStorage(
      create(StorageSpecSchema, { kind: { case: 'bucket', value: { store, folder, secretsFolder } }, ...more }),
    );
  };

  beforeAll(async () => {
    await Promise.all([
      startInstance().then((started) => (instance = started)),
      Promise.all([startMinio(), startAzurite()]).then(([s3, azure]) => (stores = { s3, azure })),
    ]);
    writeFileSync(join(acme.cwd, 'source'), content);
    const { accountKey: _, ...container } = stores.azure.settings.azure!;
    await instance.apply(
      configuration({
        users: [ACME],
        objectStores: [
          { name: 's3', ...stores.s3.settings },
          { name: 'azure', ...stores.azure.settings },
          { name: 'signed', azure: { ...container, sasToken: stores.azure.sasToken } },
        ],
        mounts: [
          { path: '/', store: 's3', target: 'root' },
          { path: '/Usr/acme/s3', store: 's3', target: 'in' },
          { path: '/Usr/acme/azure', store: 'azure', target: 'in' },
          { path: '/Usr/acme/disk', target: 'on-disk', create: true },
        ],
        folders: ['s3', 'azure', 'disk'].map((kind) => ({ path: `/Usr/acme/${kind}/safe`, encrypted: true })),
        rules: [
          {
            name: 'Copy',
            on: 'file.uploaded',
            steps: [
              {
                if: { all: [{ property: 'FS.FILE_NAME', matches: '*.rule' }] },
                then: [{ upload: { to: '/Usr/acme/copies/', createFolders: true, whenExists: 'numerate' } }],
              },
            ],
          },
        ],
      }),
    );
  }, 300_000);
  afterAll(() => Promise.all([instance?.stop(), stores?.s3.stop(), stores?.azure.stop()]));

  describe.each(['s3', 'azure'] as const)('%s', (kind) => {
    test('a file is an object under its own name, and folders work', async () => {
      const name = `${kind}/new/a+b %41 é&.csv`;
      const steps = [`mkdir ${kind}/x`, `rename ${kind}/x ${kind}/new`, `put -p source ${kind}/new/a`];
      const outcome = await acme.sftp(
        ...steps,
        `rename ${kind}/new/a "${name}"`,
        `ls -l ${kind}/new`,
        `get "${name}" back`,
      );
      expect(outcome).toMatchObject({ code: 0, stdout: expect.stringMatching(/ 16789561 .* \S*a\+b %41 é&\.csv\n/) });
      expect(sha256(readFileSync(join(acme.cwd, 'back')))).toBe(sha256(content));
      expect(await stores[kind].names('in/new/a')).toEqual(['in/new/a+b %41 é&.csv']);
      expect(sha256(await stores[kind].get('in/new/a+b %41 é&.csv'))).toBe(sha256(content));
      expect(filesIn(instance.files)).toEqual([]);

      const moved = await acme.https('MOVE', `/${kind}/new`, undefined, { destination: `/files/${kind}/other` });
      expect(String(moved.body)).toContain('An object store cannot rename a folder that is not empty');
      expect((await acme.sftp(`rmdir ${kind}/new`)).code).not.toBe(0);
      expect(await acme.sftp(`rm "${name}"`, `rmdir ${kind}/new`)).toMatchObject({ code: 0 });
      await waitFor('an empty store', async () =>
        (await stores[kind].names('in/')).every((each) => each.endsWith('/')),
      );
    });

    test("another program's objects are files, with ranges, additions and moves to the disk", async () => {
      await stores[kind].put('in/their/deep/file', '0123456789');
      const range = await acme.https('GET', `/${kind}/their/deep/file`, undefined, { range: 'bytes=2-4' });
      expect([range.status, String(range.body)]).toEqual([206, '234']);
      writeFileSync(join(acme.cwd, 'longer'), '0123456789 and more');
      const steps = [
        `reput longer ${kind}/their/deep/file`,
        `rename ${kind}/their/deep/file disk/f`,
        `cd ${kind}/their/deep`,
      ];
      expect(await acme.sftp(...steps, 'rename /disk/f g')).toMatchObject({ code: 0 });
      expect(String(await stores[kind].get('in/their/deep/g'))).toBe('0123456789 and more');
    });

    test('a staged file takes writes, cuts and reads at any position', () =>
      expectFileBehaviour(storageIn(kind, '/model'), '/a', PAGE / 2, 2));

    test('a reader never gets the bytes of the file that replaced its own', async () => {
      const storage = storageIn(kind, '/readers');
      await publish(storage, '/a', Buffer.from('first'));
      const file = await storage.open('/a', 'read');
      await publish(storage, '/a', Buffer.from('other'));
      await expect(file.read(Buffer.alloc(5), 0)).rejects.toMatchObject({ code: 'conflict' });
      await expect(storage.setTimes('/a', { accessed: new Date(), modified: new Date() })).rejects.toThrow(
        'cannot set the time',
      );
    });

    test('at most one of two takes over an interrupted upload', async () => {
      const [storage, key] = [storageIn(kind, '/rivals'), '/.quayside/staging/a'];
      await (await storage.create(key)).close();
      const moves = await Promise.allSettled([1, 2].map((rival) => storage.move(key, key + rival, { replace: true })));
      expect(moves.filter(({ status }) => status === 'fulfilled').length).toBeLessThan(2);
      expect(await storage.names('/.quayside/staging')).toHaveLength(1);
    });
  });

  describe.each(['s3', 'azure/safe', 'disk/safe'])('in %s', (place) => {
    test('FTP stores, adds, joins, and renames a temporary name', async () => {
      const ftp = await signInByFtp({ ports: instance.ports, ...ACME });
      await ftp.must(`CWD ${place}`);
      const uploads = { 'STOR f.part': 'one', 'STOR g': ' two', 'APPE g': ' three', 'STOR empty': '' };
      for (const [command, text] of Object.entries(uploads)) expect(await ftp.put(command, text)).toMatch(/^226/);
      await ftp.must('RNFR f.part', 'RNTO f', 'COMB "joined" "f" "g"');
      expect([String(await ftp.get('RETR joined')), String(await ftp.get('RETR empty'))]).toEqual([
        'one two three',
        '',
      ]);
      expect(await ftp.lines('MLSD')).toContainEqual(expect.stringMatching(/size=13;.* joined$/i));
    });

    test('a tus upload goes on piece by piece, and drops a piece with a wrong checksum', async () => {
      const tus = { 'tus-resumable': '1.0.0', 'content-type': 'application/offset+octet-stream' };
      const created = await acme.request('POST', '/uploads', '', {
        'tus-resumable': '1.0.0',
        'upload-length': '100000',
        'upload-metadata': `path ${btoa(`/${place}/tus`)}`,
      });
      const url = new URL(created.headers.location, 'https://127.0.0.1').pathname;
      const patch = async (start: number, body: Buffer, more = {}) =>
        (await acme.request('PATCH', url, body, { ...tus, 'upload-offset': String(start), ...more })).status;
      expect(await patch(0, content.subarray(0, 40_001))).toBe(204);
      expect(await patch(40_001, Buffer.alloc(50_000), { 'upload-checksum': `md5 ${btoa('0'.repeat(16))}` })).toBe(460);
      expect((await acme.request('HEAD', url, '', tus)).headers['upload-offset']).toBe('40001');
      expect(await patch(40_001, content.subarray(40_001, 100_000))).toBe(204);
      expect(await fetched(`/${place}/tus`)).toBe(sha256(content.subarray(0, 100_000)));
    });
  });

  test('a quota holds for a home in a store', async () => {
    await rest(instance, 'PATCH /sites/default/users/acme', { settings: { quota: '100000' } });
    onTestFinished(async () => {
      await rest(instance, 'PATCH /sites/default/users/acme', { settings: { quota: '0' } });
    });
    await stores.s3.put('root/Usr/acme/theirs', content.subarray(0, 60_000));
    const put = async (bytes: number) => (await acme.https('PUT', '/ours', content.subarray(0, bytes))).status;
    await waitFor('the quota', async () => (await put(100_001)) === 507);
    expect([await put(40_001), await put(40_000)]).toEqual([507, expect.toBeOneOf([201, 204])]);
  });

  test('an upload is unseen until it is whole, and resumes after a kill -9 of the gateway', async () => {
    const kinds = ['s3', 'azure'] as const;
    for (const kind of kinds) {
      await (await acme.openUpload(`${kind}/resumed`)).write(content, 0, PAGE + 2_000_000);
      const isPage = (name: string) => name.endsWith('/00000');
      await waitFor('a page', async () => (await acme.sftp(`ls -l ${kind}/resumed`)).stdout.includes(` ${PAGE} `));
      expect((await stores[kind].names('in/.quayside/pages/')).some(isPage)).toBe(true);
      expect(await stores[kind].names('in/resumed')).toEqual([]);
    }
    await instance.kill('gateway');
    await instance.ready();
    expect(await acme.sftp(...kinds.map((kind) => `reput source ${kind}/resumed`))).toMatchObject({ code: 0 });
    for (const kind of kinds) expect(sha256(await stores[kind].get('in/resumed'))).toBe(sha256(content));
  });

  test('a commit is finished after a kill -9 of vfs, and a rule gets each version', async () => {
    instance.freeze('rules');
    try {
      await instance.query(`
        CREATE TABLE vfs.gate AS SELECT;
        CREATE FUNCTION vfs.wait() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
          WHILE EXISTS (SELECT FROM vfs.gate) LOOP PERFORM pg_sleep(0.02); END LOOP; RETURN NEW; END $$;
        CREATE TRIGGER event BEFORE UPDATE ON vfs.journal FOR EACH ROW EXECUTE FUNCTION vfs.wait()`);
      const uploads = Promise.all(
        ['s3', 'azure'].map((kind) => acme.https('PUT', `/${kind}/${kind}.rule`, `${kind} 1`)),
      );
      const waiting = () => instance.query(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`);
      await waitFor('the gate', async () => (await waiting()).length === 2);
      await instance.kill('vfs');
      await instance.query('DELETE FROM vfs.gate');
      expect((await uploads).map(({ status }) => status)).toEqual([201, 201]);
      for (const kind of ['s3', 'azure']) await acme.https('PUT', `/${kind}/${kind}.rule`, `${kind} 2`);
    } finally {
      instance.thaw('rules');
    }
    const copies = await waitFor('the copies', async () => {
      const names = (await stores.s3.names('root/Usr/acme/copies/')).filter((name) => name.endsWith('.rule'));
      return names.length === 4 && Promise.all(names.map(async (name) => String(await stores.s3.get(name))));
    });
    expect(copies.toSorted()).toEqual(['azure 1', 'azure 2', 's3 1', 's3 2']);
  });

  test.runIf(requirePeers('gpg', 'sshd'))(
    'a rule decrypts and delivers from each storage, encrypted or not',
    async () => {
      const [erp, gpg] = await Promise.all([startSshd(), Gpg.withKeys('intake')]);
      onTestFinished(() => erp.stop());
      onTestFinished(() => gpg.stop());
      const { user, port, folder, privateKey, hostKey } = erp;
      const then = [{ pgp: { operation: 'decrypt', key: 'intake' } }, { upload: { connection: 'erp', to: '/' } }];
      const steps = [{ if: { all: [{ property: 'FS.FILE_NAME', matches: '*.pgp' }] }, then }];
      await instance.apply(
        configuration({
          pgpKeys: [{ name: 'intake', key: await gpg.secretKey('intake') }],
          connections: [{ name: 'erp', url: `sftp://${user}@127.0.0.1:${port}${folder}`, privateKey, hostKey }],
          rules: [{ name: 'Deliver', on: 'file.uploaded', steps }],
        }),
      );
      const plain = content.subarray(0, PAGE + 1);
      const message = await gpg.encrypt(plain);
      const outputs: [string, (name: string) => Buffer | Promise<Buffer>][] = [
        ['s3', (name) => stores.s3.get(`in/${name}`)],
        ['azure', (name) => stores.azure.get(`in/${name}`)],
        ['azure/safe', (name) => stores.azure.get(`in/safe/${name}`)],
        ['disk/safe', (name) => readFileSync(join(instance.files, 'default/on-disk/safe', name))],
      ];
      for (const [place, stored] of outputs) {
        const name = place.replace('/', '-');
        expect((await acme.https('PUT', `/${place}/${name}.pgp`, message)).status).toBe(201);
        await waitFor(`the delivery from ${place}`, () => existsSync(join(folder, name)));
        expect([sha256(readFileSync(join(folder, name))), await fetched(`/${place}/${name}`)]).toEqual([
          sha256(plain),
          sha256(plain),
        ]);
        expect((await stored(name)).includes(plain.subarray(0, 32)), place).toBe(!place.endsWith('safe'));
      }
    },
  );

  test('a store keeps its bucket, and stays, while an acknowledged upload waits in it', async () => {
    const [url, mount] = [
      '/sites/default/object-stores/brief',
      { path: '/Usr/acme/brief', store: 'brief', target: 'b' },
    ];
    await rest(instance, 'POST /sites/default/object-stores', { name: 'brief', ...stores.s3.settings });
    await rest(instance, 'POST /sites/default/mounts', mount);
    await waitFor('the mount', async () => (await acme.https('PUT', '/brief/a.part', 'acknowledged')).status < 300);
    const refusal = '1 complete upload that waits for its rename';
    expect((await rest(instance, `PATCH ${url}`, { s3: { bucket: 'other' } })).text).toContain(refusal);
    expect((await rest(instance, `PATCH ${url}`, { s3: { bucket: 'files', region: 'us-east-1' } })).status).toBe(200);
    expect(await instance.cli('folders', 'unmount', mount.path)).toMatchObject({ code: 0 });
    expect((await rest(instance, `DELETE ${url}`)).text).toContain(refusal);
    await instance.query(`UPDATE vfs.held SET held_at = 'epoch'`);
    await waitFor('the deletion', async () => (await rest(instance, `DELETE ${url}`)).status === 200);
    expect(String(await stores.s3.get('root/Usr/acme/brief/a.part'))).toBe('acknowledged');
  });

  test('what a crash left of a removed file is swept', async () => {
    const storage = storageIn('s3', '/swept');
    await publish(storage, '/a', Buffer.from('kept'), '/.quayside/versions/1');
    await stores.s3.put('swept/.quayside/pages/left/00000', 'left');
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000 });
    await storage.maintain?.(signal).finally(() => vi.useRealTimers());
    expect(await stores.s3.names('swept/.quayside/pages/left')).toEqual([]);
    expect(String(await contentOf(storage, '/.quayside/versions/1'))).toBe('kept');
  });

  test('a key is destroyed with the last name of its file, so a copy that the store kept is useless', async () => {
    const [secrets, version] = [temporaryFolder('secrets'), '/.quayside/versions/1'];
    const encryption = { siteKeys: [randomBytes(32)], rules: [{ folder: '/', subfolders: true, files: true }] };
    const storage = storageIn('s3', '/wiped', { encryption, wipePasses: 1 }, secrets);
    await publish(storage, '/a', Buffer.from('first'), version);
    await storage.move('/a', '/b', { replace: false });
    await stores.s3.put('wiped/kept', await stores.s3.get('wiped/b'));
    await publish(storage, '/b', Buffer.from('second'));
    expect(String(await contentOf(storage, version))).toBe('first');
    await storage.remove(version);
    await expect(contentOf(storage, '/kept')).rejects.toThrow('key has been destroyed');
    expect(String(await contentOf(storage, '/b'))).toBe('second');
    await storage.remove('/b');
    await storage.maintain?.(signal);
    expect(filesIn(secrets)).toEqual([]);
  });

  test('a site that wipes takes uploads to a store only in encrypted folders', async () => {
    await rest(instance, 'PATCH /sites/default', { wipe: 'onePass' });
    const refusal = async () => String((await acme.https('PUT', '/s3/plain', 'text')).body);
    await waitFor('the refusal', async () => (await refusal()).includes('only in an encrypted folder'));
    expect(await acme.sftp('put source s3/safe/a')).toMatchObject({ code: 0 });
    expect((await stores.s3.get('in/safe/a')).includes(content.subarray(0, 32))).toBe(false);
    expect(await fetched('/s3/safe/a')).toBe(sha256(content));
    const secrets = () => filesIn(join(instance.files, '.quayside'));
    expect(secrets()).not.toEqual([]);
    await acme.https('DELETE', '/s3/safe/a');
    await waitFor('the end of its key', () => secrets().length === 0);
  });

  test('secrets are never shown, and a store that is in use stays', async () => {
    const exported = (await instance.cli('export')).stdout;
    expect(exported).toContain('bucket: files');
    for (const { secret } of Object.values(stores)) expect(exported + instance.logs()).not.toContain(secret);
    expect((await instance.apply(exported)).stdout).not.toMatch(/^\s*(~|updated)/m);
    expect((await rest(instance, 'DELETE /sites/default/object-stores/azure')).text).toContain('/Usr/acme/azure');
  });

  test('a trial says what is wrong with a store', async () => {
    const trial = async (name: string) =>
      (await rest(instance, `POST /sites/default/object-stores/${name}/test`, {})).text;
    for (const name of ['s3', 'azure', 'signed']) expect(JSON.parse(await trial(name))).toEqual({});
    const faults: [string, string, object, string][] = [
      ['s3', 'key', { secretAccessKey: 'wrong' }, 'refuses the server (SignatureDoesNotMatch)'],
      ['s3', 'bucket', { bucket: 'missing' }, 'no such bucket'],
      ['s3', 'port', { endpoint: `http://127.0.0.1:${await freePort()}` }, 'cannot be reached (ECONNREFUSED)'],
      ['azure', 'account', { accountKey: 'd3Jvbmc=' }, 'refuses the server'],
      ['azure', 'container', { container: 'missing' }, 'no such bucket or container'],
    ];
    for (const [kind, name, change, message] of faults) {
      const settings = { ...stores[kind as 's3'].settings[kind], ...change };
      await rest(instance, 'POST /sites/default/object-stores', { name, [kind]: settings });
      expect(await trial(name)).toContain(message);
    }
  });

  test.each([
    [{ endpoint: 'http://[fe80::1]:9000' }, 'link-local and cloud metadata addresses are refused'],
    [{ endpoint: 'localhost:9000' }, 'expected a URL'],
    [{ bucket: 's3://files' }, 'no s3://'],
    [{ accessKeyId: undefined, secretAccessKey: undefined }, 'QUAYSIDE_AMBIENT_BUCKETS'],
  ])('%o is refused', async (change, message) => {
    const store = { name: 'bad', s3: { ...stores.s3.settings.s3, ...change } };
    expect((await rest(instance, 'POST /sites/default/object-stores?dryRun=true', store)).text).toContain(message);
  });

  test('while a store is away, no upload to it succeeds, the reason is given, and the other mounts work', async () => {
    const upload = await acme.openUpload('azure/safe/cut');
    await upload.write(content, 0, 1000);
    await stores.azure.stop();
    await expect(upload.close()).rejects.toThrow('The object store cannot be reached');
    const { status, body } = await acme.https('GET', '/azure/resumed');
    expect([status, String(body)]).toEqual([503, expect.stringContaining('The object store cannot be reached')]);
    const outcome = await acme.sftp('ls', 'put longer disk/safe/still', 'put longer s3/safe/still');
    expect(outcome).toMatchObject({ code: 0, stdout: expect.stringContaining('azure') });
  });
});
