import { posix } from 'node:path';
import { invalidField } from '@quayside/errors';
import { local } from './local/local.protocol.ts';
import type { Protocol, Remote, RemoteSettings } from './remote.ts';
import { sftp } from './sftp/sftp.protocol.ts';

const PROTOCOLS: Partial<Record<string, Protocol>> = { 'sftp:': sftp, 'file:': local };

/** Checks all that can be checked without connecting. Violations name fields of the settings. */
export function checkRemote(settings: RemoteSettings): void {
  const { url, protocol } = readUrl(settings.url);
  protocol.check(url, settings);
}

export async function openRemote(settings: RemoteSettings, signal?: AbortSignal): Promise<Remote> {
  const { url, protocol } = readUrl(settings.url);
  return protocol.open(url, settings, signal);
}

/** Puts a path below the folder that a URL names. If it names none, the path is the server's own. */
export function pathBelow(url: string, path: string): string {
  if (path.split('/').includes('..')) throw invalidField('path', 'cannot hold ".."');
  const { protocol, pathname } = readUrl(url).url;
  const folder = decodeURIComponent(pathname);
  // As in curl, "/~" is the folder where the session starts.
  return posix.join(protocol === 'sftp:' ? folder.replace(/^\/~(?=\/|$)/, '.') : folder, path);
}

/** No message repeats the text, which may hold a password. */
function readUrl(text: string): { url: URL; protocol: Protocol } {
  const url = URL.parse(text);
  const protocol = url && PROTOCOLS[url.protocol];
  if (!protocol || !/^\w+:\/\//.test(text)) {
    const forms = Object.values(PROTOCOLS).map((each) => each?.form);
    throw invalidField('url', `expected ${forms.join(' or ')}`);
  }
  if (url.password !== '') throw invalidField('url', 'cannot hold a password; give it in the field "password"');
  if (/[?#]/.test(text)) throw invalidField('url', 'cannot hold "?" or "#"; in a name, write them as %3F and %23');
  if (/\p{Cc}/u.test(text + decode(url.username + url.pathname))) {
    throw invalidField('url', 'cannot hold a control character');
  }
  return { url, protocol };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw invalidField('url', 'has a "%" that starts no UTF-8 escape; write the sign itself as %25');
  }
}
