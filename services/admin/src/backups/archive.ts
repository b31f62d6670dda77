// The stored format: the line "Quayside backup\n", version (1 byte), salt (16), nonce (12), AES-256-GCM ciphertext of
// a BackupContent message, tag (16). The key comes from the passphrase by scrypt, and the tag covers the header too.
import { createCipheriv, createDecipheriv, randomBytes, scrypt } from 'node:crypto';
import { fromBinary, toBinary } from '@bufbuild/protobuf';
import { BackupContentSchema, type BackupContent } from '@quayside/contracts/admin/v1/backups';
import { QuaysideError } from '@quayside/errors';

const MAGIC = Buffer.from('Quayside backup\n');
const VERSION = 1;
const SALT_AT = MAGIC.length + 1;
const NONCE_AT = SALT_AT + 16;
const HEADER_BYTES = NONCE_AT + 12;
const TAG_BYTES = 16;
const COST = { N: 2 ** 16, r: 8, p: 2, maxmem: 128 * 1024 * 1024 };

export async function sealArchive(content: BackupContent, passphrase: string): Promise<Buffer> {
  const header = Buffer.concat([MAGIC, Buffer.of(VERSION), randomBytes(HEADER_BYTES - SALT_AT)]);
  const cipher = createCipheriv('aes-256-gcm', await keyOf(passphrase, header), header.subarray(NONCE_AT));
  const body = cipher.setAAD(header).update(toBinary(BackupContentSchema, content));
  return Buffer.concat([header, body, cipher.final(), cipher.getAuthTag()]);
}

export async function openArchive(bytes: Uint8Array, passphrase: string): Promise<BackupContent> {
  const archive = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  if (!archive.subarray(0, MAGIC.length).equals(MAGIC)) {
    const wasConverted = archive.toString('latin1', 0, MAGIC.length).startsWith('Quayside backup\r');
    throw refusal(wasConverted ? 'was copied as text, which damaged it' : 'is no Quayside backup');
  }
  if (archive.length < HEADER_BYTES + TAG_BYTES) throw refusal('is cut short');
  if (archive[MAGIC.length] !== VERSION) throw refusal('was made by a later release of Quayside, or is damaged');
  const header = archive.subarray(0, HEADER_BYTES);
  const decipher = createDecipheriv('aes-256-gcm', await keyOf(passphrase, header), header.subarray(NONCE_AT), {
    authTagLength: TAG_BYTES,
  });
  decipher.setAAD(header).setAuthTag(archive.subarray(-TAG_BYTES));
  const body = decipher.update(archive.subarray(HEADER_BYTES, -TAG_BYTES));
  try {
    decipher.final();
  } catch {
    throw refusal('cannot be opened: the passphrase is wrong, or the file is damaged or cut short');
  }
  return fromBinary(BackupContentSchema, body);
}

/** Keyboards compose accents in different ways, and the passphrase may next be typed on another. */
function keyOf(passphrase: string, header: Buffer): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const salt = header.subarray(SALT_AT, NONCE_AT);
    scrypt(passphrase.normalize('NFC'), salt, 32, COST, (error, key) => (error ? reject(error) : resolve(key)));
  });
}

function refusal(what: string): QuaysideError {
  return new QuaysideError('invalid', `The archive ${what}`);
}
