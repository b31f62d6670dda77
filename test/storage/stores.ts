import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { ContainerClient, ContainerSASPermissions, StorageSharedKeyCredential } from '@azure/storage-blob';
import { condaProgram, ROOT, run, start, temporaryFolder, waitFor } from '../support/index.ts';

/** A real server on loopback with one bucket, which the test reaches as another program would. */
export interface Store {
  /** For a configuration file. */
  readonly settings: Record<string, Record<string, string>>;
  readonly secret: string;
  names(prefix: string): Promise<string[]>;
  get(name: string): Promise<Buffer>;
  put(name: string, content: string | Buffer): Promise<unknown>;
  stop(): Promise<unknown>;
}

export async function startMinio(): Promise<Store> {
  const [address, secret, Bucket] = [`127.0.0.1:${await freePort()}`, randomBytes(20).toString('hex'), 'files'];
  const env = { MINIO_ROOT_USER: 'tester', MINIO_ROOT_PASSWORD: secret, MINIO_UPDATE: 'off', MINIO_BROWSER: 'off' };
  const args = [
    'server',
    '--quiet',
    '--address',
    address,
    '--certs-dir',
    temporaryFolder('certs'),
    temporaryFolder('s3'),
  ];
  const stop = serve(condaProgram('minio'), args, env);
  const [endpoint, credentials] = [`http://${address}`, { accessKeyId: 'tester', secretAccessKey: secret }];
  const s3 = new S3({
    endpoint,
    credentials: { ...credentials },
    region: 'us-east-1',
    forcePathStyle: true,
    defaultsMode: 'standard',
  });
  await waitFor('MinIO', () => s3.createBucket({ Bucket }));
  return {
    settings: { s3: { bucket: Bucket, endpoint, ...credentials } },
    secret,
    names: async (Prefix) => ((await s3.listObjectsV2({ Bucket, Prefix })).Contents ?? []).map(({ Key = '' }) => Key),
    get: async (Key) => Buffer.from((await (await s3.getObject({ Bucket, Key })).Body?.transformToByteArray()) ?? []),
    put: (Key, Body) => s3.putObject({ Bucket, Key, Body }),
    stop,
  };
}

export async function startAzurite(): Promise<Store & { sasToken: string }> {
  const folder = join(ROOT, 'test/support/azurite');
  const program = join(folder, 'node_modules/.bin/azurite-blob');
  if (!existsSync(program)) {
    const { code, stderr } = await run('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund'], { cwd: folder });
    if (code !== 0) throw new Error(`Azurite could not be installed: ${stderr}`);
  }
  const [port, secret] = [String(await freePort()), randomBytes(32).toString('base64')];
  const flags = ['--disableTelemetry', '--skipApiVersionCheck', '--inMemoryPersistence', '--silent'];
  const args = [program, '--blobHost', '127.0.0.1', '--blobPort', port, ...flags];
  const stop = serve(process.execPath, args, { AZURITE_ACCOUNTS: `tester:${secret}` });
  const endpoint = `http://127.0.0.1:${port}/tester`;
  const credential = new StorageSharedKeyCredential('tester', secret);
  const container = new ContainerClient(`${endpoint}/files`, credential, { retryOptions: { retryDelayInMs: 100 } });
  await waitFor('Azurite', () => container.create(), { timeoutMs: 90_000, intervalMs: 200 });
  const grant = { permissions: ContainerSASPermissions.parse('rwdl'), expiresOn: new Date(Date.now() + 3_600_000) };
  return {
    settings: { azure: { account: 'tester', container: 'files', endpoint, accountKey: secret } },
    secret,
    sasToken: new URL(await container.generateSasUrl(grant)).search,
    names: async (prefix) => (await Array.fromAsync(container.listBlobsFlat({ prefix }))).map(({ name }) => name),
    get: (name) => container.getBlobClient(name).downloadToBuffer(),
    put: (name, content) => container.getBlockBlobClient(name).upload(content, Buffer.byteLength(content)),
    stop,
  };
}

export async function freePort(): Promise<number> {
  await using server = createServer();
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return (server.address() as AddressInfo).port;
}

/** Where it can, the kernel ends the server when the test's process dies. */
function serve(file: string, args: string[], env: NodeJS.ProcessEnv): () => Promise<unknown> {
  const tie = existsSync('/usr/bin/setpriv') ? ['/usr/bin/setpriv', '--pdeathsig', 'KILL'] : [];
  const [program = file, ...rest] = [...tie, file, ...args];
  const { child, done } = start(program, rest, { env });
  return () => {
    child.kill('SIGKILL');
    return done;
  };
}
