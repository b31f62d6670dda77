import type { AzureContainer, ObjectStore, S3Bucket } from '@quayside/contracts/vfs/v1/object_stores';
import { invalidField } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';

/** `store` has its secrets. `ambientBuckets` are those that may be reached under the server's own identity. */
export function checkObjectStore({ kind }: ObjectStore, ambientBuckets: readonly string[]): void {
  if (kind.case === undefined) throw invalidField('', 'expected "s3" or "azure"');
  if (kind.value.endpoint !== undefined) checkEndpoint(`${kind.case}.endpoint`, kind.value.endpoint);
  if (kind.case === 's3') checkS3(kind.value, ambientBuckets);
  else checkAzure(kind.value);
}

function checkEndpoint(field: string, endpoint: string): void {
  const url = URL.parse(endpoint);
  if (!url || !['http:', 'https:'].includes(url.protocol)) {
    throw invalidField(field, 'expected a URL such as https://storage.example.com');
  }
  if (url.username || url.password || url.search || url.hash) {
    throw invalidField(field, 'expected a URL with no credentials and no query; they have fields of their own');
  }
  if (isRefusedAddress(url.hostname)) throw invalidField(field, 'link-local and cloud metadata addresses are refused');
}

function checkS3({ bucket, accessKeyId, secretAccessKey }: S3Bucket, ambientBuckets: readonly string[]): void {
  if (accessKeyId && !secretAccessKey) throw invalidField('s3.secretAccessKey', 'is needed with an access key ID');
  if (accessKeyId || ambientBuckets.includes(bucket)) return;
  throw invalidField('s3.accessKeyId', 'is needed, unless QUAYSIDE_AMBIENT_BUCKETS lists the bucket');
}

function checkAzure({ accountKey, sasToken }: AzureContainer): void {
  if (!accountKey === !sasToken) throw invalidField('azure', 'expected either "accountKey" or "sasToken"');
  if (accountKey && !/^[A-Za-z\d+/]+={0,2}$/.test(accountKey)) {
    throw invalidField('azure.accountKey', 'expected the key alone, in base64, and not a connection string');
  }
  if (sasToken && (!new URLSearchParams(sasToken).has('sig') || /^https?:|\s/.test(sasToken))) {
    throw invalidField('azure.sasToken', 'expected the part of a signed URL after its "?"');
  }
}
