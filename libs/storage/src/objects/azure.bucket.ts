import { createHash, randomBytes } from 'node:crypto';
import {
  AnonymousCredential,
  BlobSASPermissions,
  ContainerClient,
  RestError,
  StorageSharedKeyCredential,
  type BlobHierarchyListSegment,
  type BlockBlobClient,
} from '@azure/storage-blob';
import type { AzureContainer as Settings } from '@quayside/contracts/vfs/v1/object_stores';
import { hasCode } from '@quayside/errors';
import { fillFrom, inParallel, LABEL, storeFailure, type Bucket, type ObjectInfo, type Piece } from './bucket.ts';
import { guardedAgent } from './guarded-agent.ts';

const BLOCK_ID_BYTES = 48;
const SIGNATURE_LIFETIME_MS = 3_600_000;

export class AzureBucket implements Bucket {
  readonly maxPieces = 50_000;
  private readonly container: ContainerClient;

  constructor({ account, container, endpoint, accountKey, sasToken }: Settings) {
    const url = new URL(endpoint ?? `https://${account}.blob.core.windows.net`);
    url.pathname = `${url.pathname.replace(/\/$/, '')}/${container}`;
    url.search = sasToken ?? '';
    const credential = accountKey ? new StorageSharedKeyCredential(account, accountKey) : new AnonymousCredential();
    const options = { agent: guardedAgent(url.protocol), retryOptions: { maxTries: 3, retryDelayInMs: 200 } };
    this.container = new ContainerClient(url.href, credential, options);
  }

  /** Azure reads "\" as "/", and drops a dot at the end of a name, so such a name would lead to another blob. */
  objectionTo(name: string): string | undefined {
    if (name.length > 1024) return 'Azure takes no path of more than 1024 characters';
    return /\\|\.(\/|$)/.test(name) ? 'Azure takes no name that has a backslash or ends with a dot' : undefined;
  }

  async head(name: string): Promise<ObjectInfo | undefined> {
    try {
      const found = await this.blob(name).getProperties().catch(rethrow);
      return { ...infoOf(name, found.contentLength, found), label: found.metadata?.[LABEL] };
    } catch (error) {
      if (hasCode(error, 'notFound', 'invalid')) return undefined;
      throw error;
    }
  }

  async read({ name, etag }: ObjectInfo, target: Buffer, position: number): Promise<void> {
    const options = { conditions: { ifMatch: etag }, maxRetryRequests: 2 };
    const { readableStreamBody } = await this.blob(name).download(position, target.length, options).catch(rethrow);
    await fillFrom(readableStreamBody as AsyncIterable<Buffer | string>, target).catch(rethrow);
  }

  async put(name: string, body: Buffer, label?: string): Promise<ObjectInfo> {
    const blobHTTPHeaders = { blobContentMD5: createHash('md5').update(body).digest() };
    const options = { blobHTTPHeaders, metadata: label ? { [LABEL]: label } : undefined };
    return infoOf(name, body.length, await this.blob(name).upload(body, body.length, options).catch(rethrow));
  }

  async compose(name: string, pieces: readonly Piece[], label: string): Promise<void> {
    const blob = this.blob(name);
    const ids = await this.stage(blob, pieces, BLOCK_ID_BYTES)
      .catch(async (error: unknown) => {
        // All block IDs of a blob must have one length, and another program may have chosen it.
        if (!(error instanceof RestError) || error.code !== 'InvalidBlobOrBlock') throw error;
        const { uncommittedBlocks, committedBlocks } = await blob.getBlockList('all');
        const id = uncommittedBlocks?.[0]?.name ?? committedBlocks?.[0]?.name;
        return this.stage(blob, pieces, id ? Buffer.byteLength(id, 'base64') : BLOCK_ID_BYTES);
      })
      .catch(rethrow);
    await blob.commitBlockList(ids, { metadata: { [LABEL]: label } }).catch(rethrow);
  }

  async *list(prefix: string, { oneLevel = false, pageSize = 1000 } = {}): AsyncIterable<ObjectInfo | string> {
    const { container } = this;
    const listing = oneLevel ? container.listBlobsByHierarchy('/', { prefix }) : container.listBlobsFlat({ prefix });
    try {
      for await (const { segment } of listing.byPage({ maxPageSize: pageSize })) {
        for (const { name, properties } of segment.blobItems) yield infoOf(name, properties.contentLength, properties);
        for (const { name } of (segment as BlobHierarchyListSegment).blobPrefixes ?? []) yield name;
      }
    } catch (error) {
      rethrow(error);
    }
  }

  async remove(name: string): Promise<void> {
    await this.blob(name).deleteIfExists({ deleteSnapshots: 'include' }).catch(rethrow);
  }

  private blob(name: string): BlockBlobClient {
    return this.container.getBlockBlobClient(name);
  }

  private stage(blob: BlockBlobClient, pieces: readonly Piece[], idBytes: number): Promise<string[]> {
    const nonce = randomBytes(idBytes);
    return inParallel(pieces, async ({ of, start, end }, index) => {
      nonce.writeUInt16BE(index);
      const id = nonce.toString('base64');
      await blob.stageBlockFromURL(id, await this.signedUrlOf(of.name), start, end - start);
      return id;
    });
  }

  /** Azure reads the source of a copy as an outsider would, even within one account. */
  private async signedUrlOf(name: string): Promise<string> {
    const blob = this.blob(name);
    if (!(blob.credential instanceof StorageSharedKeyCredential)) return blob.url;
    const expiresOn = new Date(Date.now() + SIGNATURE_LIFETIME_MS);
    return blob.generateSasUrl({ permissions: BlobSASPermissions.parse('r'), expiresOn });
  }
}

/** Listings give an ETag without the quotes that headers have. */
function infoOf(name: string, size = 0, { etag = '', lastModified = new Date() }): ObjectInfo {
  return { name, size, etag: `"${etag.replaceAll('"', '')}"`, modified: lastModified };
}

function rethrow(error: unknown): never {
  if (!(error instanceof RestError)) throw storeFailure(undefined, undefined, error);
  const code = error.code ?? error.response?.headers.get('x-ms-error-code') ?? `HTTP ${error.statusCode}`;
  throw storeFailure(error.statusCode, code, error);
}
