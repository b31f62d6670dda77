import { fileURLToPath } from 'node:url';
import { invalidField, invalidFields } from '@quayside/errors';
import type { Protocol } from '../remote.ts';
import { isInside, LocalRemote } from './local-remote.ts';

const SERVER_FIELDS = ['password', 'privateKey', 'passphrase', 'hostKey'] as const;

export const local: Protocol = {
  form: 'file:///folder',

  check(url, settings) {
    if (url.host !== '') throw invalidField('url', 'expected three slashes, as in file:///folder');
    if (/%2f/i.test(url.pathname)) throw invalidField('url', 'cannot hold an escaped slash');
    const { localFolders } = settings;
    if (!localFolders.some((folder) => isInside(folder, fileURLToPath(url)))) {
      const listed = localFolders.length > 0 ? localFolders.join(', ') : 'it is empty';
      throw invalidField('url', `expected a folder inside one that QUAYSIDE_LOCAL_FOLDERS lists (${listed})`);
    }
    const unused = SERVER_FIELDS.filter((field) => settings[field]);
    if (unused.length > 0)
      throw invalidFields(unused.map((field) => ({ field, message: 'is not for a local folder' })));
  },

  open: (_, settings, signal) => Promise.resolve(new LocalRemote(settings.localFolders, signal)),
};
