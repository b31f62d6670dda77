import { createHash } from 'node:crypto';
import * as s3 from '@aws-sdk/client-s3';
import type { S3Bucket as Settings } from '@quayside/contracts/vfs/v1/object_stores';
import { hasCode } from '@quayside/errors';
import { fillFrom, inParallel, LABEL, storeFailure, type Bucket, type ObjectInfo, type Piece } from './bucket.ts';
import { guardedAgent } from './guarded-agent.ts';

export class S3Bucket implements Bucket {
  readonly maxPieces = 10_000;
  private readonly client: s3.S3;
  private readonly bucket: string;

  constructor({ bucket, region = 'us-east-1', endpoint, pathStyle, accessKeyId, secretAccessKey = '' }: Settings) {
    this.bucket = bucket;
    this.client = new s3.S3({
      region,
      endpoint,
      forcePathStyle: pathStyle ?? endpoint !== undefined,
      credentials: accessKeyId ? { accessKeyId, secretAccessKey } : undefined,
      // Left open, these two are taken from the machine's AWS settings, and "auto" asks the metadata service.
      defaultsMode: 'standard',
      ignoreConfiguredEndpointUrls: true,
      // Many other servers lack the newer checksums. Content-MD5 guards each upload instead.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: {
        httpAgent: guardedAgent('http:'),
        httpsAgent: guardedAgent('https:'),
        connectionTimeout: 10_000,
      },
    });
  }

  objectionTo(name: string): string | undefined {
    return Buffer.byteLength(name) > 1024 ? 'S3 takes no path of more than 1024 bytes' : undefined;
  }

  async head(name: string): Promise<ObjectInfo | undefined> {
    try {
      const found = await this.client.headObject(this.at(name)).catch(rethrow);
      return { ...infoOf(name, found.ContentLength, found), label: found.Metadata?.[LABEL] };
    } catch (error) {
      if (hasCode(error, 'notFound', 'invalid')) return undefined;
      throw error;
    }
  }

  async read({ name, etag }: ObjectInfo, target: Buffer, position: number): Promise<void> {
    const request = { ...this.at(name), IfMatch: etag, Range: `bytes=${position}-${position + target.length - 1}` };
    const { Body } = await this.client.getObject(request).catch(rethrow);
    await fillFrom(Body as AsyncIterable<Buffer>, target).catch(rethrow);
  }

  async put(name: string, body: Buffer, label?: string): Promise<ObjectInfo> {
    const ContentMD5 = createHash('md5').update(body).digest('base64');
    const request = { ...this.at(name), Body: body, ContentMD5, Metadata: label ? { [LABEL]: label } : undefined };
    return infoOf(name, body.length, await this.client.putObject(request).catch(rethrow));
  }

  async compose(name: string, pieces: readonly Piece[], label: string): Promise<void> {
    const [first] = pieces;
    const target = { ...this.at(name), Metadata: { [LABEL]: label } };
    if (!first) {
      await this.put(name, Buffer.alloc(0), label);
      return;
    }
    if (pieces.length === 1 && first.end - first.start === first.of.size) {
      await this.client.copyObject({ ...target, ...this.sourceOf(first), MetadataDirective: 'REPLACE' }).catch(rethrow);
      return;
    }
    const { UploadId } = await this.client.createMultipartUpload(target).catch(rethrow);
    const upload = { ...this.at(name), UploadId };
    try {
      const Parts = await inParallel(pieces, async (piece, index) => {
        const isWhole = piece.end - piece.start === piece.of.size;
        const CopySourceRange = isWhole ? undefined : `bytes=${piece.start}-${piece.end - 1}`;
        const part = { ...upload, ...this.sourceOf(piece), PartNumber: index + 1, CopySourceRange };
        return { PartNumber: index + 1, ETag: (await this.client.uploadPartCopy(part)).CopyPartResult?.ETag };
      });
      await this.client.completeMultipartUpload({ ...upload, MultipartUpload: { Parts } });
    } catch (error) {
      await this.client.abortMultipartUpload(upload).catch(() => undefined);
      // The SDK repeats a request whose answer was lost, and the repeat finds the upload ended.
      if ((await this.head(name))?.label !== label) rethrow(error);
    }
  }

  async *list(prefix: string, { oneLevel = false, pageSize = 1000 } = {}): AsyncIterable<ObjectInfo | string> {
    const request = { Bucket: this.bucket, Prefix: prefix, Delimiter: oneLevel ? '/' : undefined, MaxKeys: pageSize };
    let ContinuationToken: string | undefined;
    do {
      // XML cannot carry every character that a name may have.
      const page = await this.client
        .listObjectsV2({ ...request, ContinuationToken, EncodingType: 'url' })
        .catch(rethrow);
      const decode = (name = ''): string =>
        page.EncodingType === 'url' ? decodeURIComponent(name.replaceAll('+', ' ')) : name;
      for (const object of page.Contents ?? []) yield infoOf(decode(object.Key), object.Size, object);
      for (const { Prefix } of page.CommonPrefixes ?? []) yield decode(Prefix);
      ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
    } while (ContinuationToken);
  }

  async remove(name: string): Promise<void> {
    await this.client.deleteObject(this.at(name)).catch(rethrow);
  }

  private at(name: string): { Bucket: string; Key: string } {
    return { Bucket: this.bucket, Key: name };
  }

  private sourceOf({ of }: Piece): { CopySource: string; CopySourceIfMatch: string } {
    const path = of.name.split('/').map(encodeURIComponent).join('/');
    return { CopySource: `${this.bucket}/${path}`, CopySourceIfMatch: of.etag };
  }
}

function infoOf(name: string, size = 0, { ETag = '', LastModified = new Date() }): ObjectInfo {
  return { name, size, etag: ETag, modified: LastModified };
}

function rethrow(error: unknown): never {
  if (!(error instanceof s3.S3ServiceException)) throw storeFailure(undefined, undefined, error);
  const status = error.$metadata.httpStatusCode;
  // The answer to a HEAD request has no body, and so no code.
  throw storeFailure(status, error.name.startsWith('Unknown') ? `HTTP ${status}` : error.name, error);
}
