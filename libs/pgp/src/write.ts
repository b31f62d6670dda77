import { messageOf, QuaysideError } from '@quayside/errors';
import * as openpgp from 'openpgp';
import { idOf, KeyPolicy, LEGACY, type KeyUse, type PgpKey } from './keys/policy.ts';
import { ByteReader, type Bytes } from './reading/byte-reader.ts';
import { plain } from './plain-bytes.ts';
import { refusal } from './refusals.ts';

interface WriteOptions extends KeyUse {
  /** Write ASCII armour. */
  readonly armor?: boolean;
  /** The name that the recipient's program suggests for the content. */
  readonly fileName?: string;
}

export interface EncryptOptions extends WriteOptions {
  readonly recipients: readonly PgpKey[];
  readonly signer?: PgpKey;
}

export interface SignOptions extends WriteOptions {
  readonly signer: PgpKey;
}

type Source = openpgp.Message<ReadableStream<Uint8Array>>;
type Output = AsyncIterable<Uint8Array | string>;

/** Always writes the classic integrity-protected packet, which all software reads, whatever the keys advertise. */
export function encrypt(input: Bytes, options: EncryptOptions): AsyncGenerator<Uint8Array> {
  return write(input, options, async (message, date) => {
    if (options.recipients.length === 0) throw refusal('There is no key to encrypt to');
    const recipients = await Promise.all(options.recipients.map((each) => KeyPolicy.of(each, options)));
    const parts = await Promise.all(recipients.map((each) => each.partFor('encrypt')));
    const common = { encryptionKeys: recipients.map(({ key }) => key), date, config: LEGACY };
    const { data, algorithm } = await openpgp.generateSessionKey(common);
    const request = {
      ...common,
      ...(options.signer && (await signingWith(options.signer, options))),
      message,
      encryptionKeyIDs: parts.map((part) => part.getKeyID()),
      sessionKey: { data, algorithm },
    };
    return (await (options.armor
      ? openpgp.encrypt(request)
      : openpgp.encrypt({ ...request, format: 'binary' }))) as Output;
  });
}

/** Writes one file that holds the data and its signature. */
export function sign(input: Bytes, options: SignOptions): AsyncGenerator<Uint8Array> {
  return write(input, options, async (message, date) => {
    const request = { ...(await signingWith(options.signer, options)), message, date, config: LEGACY };
    return (await (options.armor ? openpgp.sign(request) : openpgp.sign({ ...request, format: 'binary' }))) as Output;
  });
}

async function signingWith(
  signer: PgpKey,
  use: KeyUse,
): Promise<{ signingKeys: openpgp.PrivateKey; signingKeyIDs: openpgp.KeyID }> {
  const policy = await KeyPolicy.of(signer, use);
  const { key } = policy;
  const part = await policy.partFor('sign');
  if (!key.isPrivate() || !part.keyPacket.isDecrypted()) {
    throw refusal(`Signing needs the private part of the key ${idOf(part)}, which was not imported`);
  }
  return { signingKeys: key, signingKeyIDs: part.getKeyID() };
}

async function* write(
  input: Bytes,
  { fileName = '', now = Date.now() }: WriteOptions,
  start: (message: Source, date: Date) => Promise<Output>,
): AsyncGenerator<Uint8Array> {
  const file = new ByteReader(input);
  let failure: { error: unknown } | undefined;
  // An error inside its streams makes openpgp.js reject promises that nobody holds, which would end the process.
  // So a failed input looks to it like one that has ended, and the failure is thrown here.
  const binary = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const chunk = await file.some(Infinity).catch((error: unknown) => void (failure = { error }));
      if (chunk?.length) controller.enqueue(plain(chunk));
      else controller.close();
    },
  });
  try {
    const date = new Date(now);
    const filename = Buffer.byteLength(fileName) <= 255 ? fileName : '';
    const output = await start(await openpgp.createMessage({ binary, filename, date }), date).catch(
      (cause: unknown) => {
        throw cause instanceof QuaysideError ? cause : refusal(`The key cannot be used: ${messageOf(cause)}`, cause);
      },
    );
    for await (const chunk of { [Symbol.asyncIterator]: () => withoutCancel(output) }) {
      if (failure) break;
      yield typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
    }
    if (failure) throw failure.error;
  } finally {
    await file.close();
  }
}

/** Cancelling has the same effect as an error. Streams that are left waiting are simply collected. */
function withoutCancel(output: Output): AsyncIterator<Uint8Array | string> {
  const iterator = output[Symbol.asyncIterator]();
  return { next: () => iterator.next() };
}
