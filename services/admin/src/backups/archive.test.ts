import { create } from '@bufbuild/protobuf';
import { BackupContentSchema } from '@quayside/contracts/admin/v1/backups';
import { expect, test } from 'vitest';
import { openArchive, sealArchive } from './archive.ts';

const PASSPHRASE = 'a long passphrase, caf\u00e9';
const content = create(BackupContentSchema, { summary: { createdBy: 'admin', sites: ['east'] } });
const archive = await sealArchive(content, PASSPHRASE);

test('an archive opens with its passphrase, however the accents are composed', async () => {
  expect(await openArchive(archive, PASSPHRASE.normalize('NFD'))).toEqual(content);
});

test('an archive of format 1 opens', async () => {
  const stored =
    'UXVheXNpZGUgYmFja3VwCgGdiXbAyyV0H3OLIPxk0jC0JrBqQCL71ezCRLqvF+jYXBLaP8NF8fYzV3LO+xapzSw2jJ/rHgDL6ct6sQ==';
  expect(await openArchive(Buffer.from(stored, 'base64'), PASSPHRASE)).toEqual(content);
});

test.each([
  ['is cut short', archive.subarray(0, -1), 'damaged or cut short'],
  ['is cut in its header', archive.subarray(0, 30), 'is cut short'],
  ['has a changed byte', archive.with(50, archive[50] ^ 1), 'damaged or cut short'],
  ['has a later format', archive.with(16, 2), 'a later release'],
  [
    'went through a text transfer',
    Buffer.from(archive.toString('latin1').replaceAll('\n', '\r\n'), 'latin1'),
    'copied as text',
  ],
  ['is something else', Buffer.from('apiVersion: quayside/v1'), 'is no Quayside backup'],
])('an archive that %s is refused with the cause', async (_, bytes, cause) => {
  await expect(openArchive(bytes, PASSPHRASE)).rejects.toThrow(cause);
});
