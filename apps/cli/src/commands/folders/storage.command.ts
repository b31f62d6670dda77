import { EncryptedFolderSchema } from '@quayside/contracts/vfs/v1/encryption';
import { ObjectStoreSchema } from '@quayside/contracts/vfs/v1/object_stores';
import { hasCode } from '@quayside/errors';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { listingOf, printOutcome, printPages } from '../../output/printer.ts';

const ENCRYPTED = listingOf(EncryptedFolderSchema, {
  PATH: ({ path }) => path,
  FILES: ({ encrypted }) => (encrypted ? 'encrypted' : 'plain'),
  SUBFOLDERS: ({ encryptSubfolders }) => (encryptSubfolders ? 'encrypted' : 'plain'),
  CONVERTING: ({ converting }) => converting,
  PROBLEM: ({ problem }) => problem,
});

const STORES = listingOf(ObjectStoreSchema, {
  NAME: ({ name }) => name,
  KIND: ({ kind }) => kind.case ?? '',
  BUCKET: ({ kind }) => (kind.case === 'azure' ? kind.value.container : (kind.value?.bucket ?? '')),
  ENDPOINT: ({ kind }) => kind.value?.endpoint ?? '',
});

const PROGRESS = 'Its files are converted in the background; see "quayside folders encrypted".';

export function defineEncryption(folders: Command): void {
  siteCommand(folders, 'encrypted', 'List the encrypted folders, and those that are being converted').action(
    ({ site, json }: SiteOptions) =>
      withClient(folders, ({ encryption }) =>
        printPages(
          { json },
          ENCRYPTED,
          (paging) => encryption.listEncryptedFolders({ site, ...paging }),
          (page) => page.encryptedFolders,
        ),
      ),
  );
  for (const [verb, summary] of Object.entries({ encrypt: 'Encrypt', decrypt: 'Decrypt' })) {
    siteCommand(folders, `${verb} <path>`, `${summary} a folder and those below it that have no setting of their own`)
      .option('--no-subfolders', 'leave the folders below it as they are')
      .action(async (path: string, options: SiteOptions & { subfolders: boolean }) => {
        const [{ site, subfolders }, encrypted] = [options, verb === 'encrypt'];
        const made = await withClient(folders, async (client) => {
          const isMissing = await client.permission.getPermissions({ site, path }).then(
            () => false,
            (error: unknown) => hasCode(error, 'notFound'),
          );
          const encryptSubfolders = subfolders
            ? undefined
            : (await client.encryption.getEncryption({ site, path })).encryptSubfolders;
          const request = { site, folder: { path, encrypted, encryptSubfolders } };
          const updateMask = { paths: ['encrypted', 'encrypt_subfolders'] };
          await client.folder.updateFolder({ ...request, updateMask }).catch((error: unknown) => {
            if (!hasCode(error, 'notFound')) throw error;
            return client.folder.createFolder(request);
          });
          return isMissing;
        });
        const form = encrypted ? 'encrypted' : 'plain';
        // After a slip in the path, the folder that was meant is as it was.
        const sentence = made
          ? `There was no folder ${path}. It has been made, empty and ${form}.`
          : `${path} is now ${form}. ${PROGRESS}`;
        printOutcome(options, sentence, { path, encrypted, made });
      });
  }
  siteCommand(
    folders,
    'convert <path>',
    'Encrypt the files that other programs have put in an encrypted folder',
  ).action(async (path: string, options: SiteOptions) => {
    await withClient(folders, ({ encryption }) => encryption.convertEncryptedFolder({ site: options.site, path }));
    printOutcome(options, PROGRESS, { path });
  });
}

export function defineStores(folders: Command): void {
  siteCommand(folders, 'stores', 'List the object stores').action(({ site, json }: SiteOptions) =>
    withClient(folders, ({ objectStore }) =>
      printPages(
        { json },
        STORES,
        (paging) => objectStore.listObjectStores({ site, ...paging }),
        (page) => page.objectStores,
      ),
    ),
  );
  siteCommand(
    folders,
    'test-store <name> [folder]',
    'Write, copy, read, list and delete a small object in a store',
  ).action(async (name: string, folder: string | undefined, options: SiteOptions) => {
    await withClient(folders, ({ objectStore }) => objectStore.testObjectStore({ site: options.site, name, folder }));
    printOutcome(options, `The store ${name} works.`, { name, works: true });
  });
}
