import { hasCode, invalidFields, type Violation } from '@quayside/errors';
import { parseHostKeys, readPrivateKey } from '@quayside/ssh-keys';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { RemoteError, type Protocol } from '../remote.ts';
import { withTrustedHostKey } from './host-key-check.ts';
import { SftpRemote } from './sftp-remote.ts';
import { SshLink } from './ssh-link.ts';

const DEFAULT_PORT = 22;
const DEFAULT_TIMEOUT_MS = 30_000;
const DEFAULT_PIPELINE_DEPTH = 64;

export const sftp: Protocol = {
  form: 'sftp://user@host[:port][/folder]',

  check(url, { password, privateKey, passphrase, hostKey }) {
    const violations: Violation[] = [];
    const refuse = (field: string, message: string): void => void violations.push({ field, message });
    const read = (field: string, reader: () => unknown): void => {
      try {
        reader();
      } catch (error) {
        if (!hasCode(error, 'invalid')) throw error;
        refuse(field, error.message);
      }
    };

    if (url.username === '' || url.hostname === '' || url.port === '0') refuse('url', `expected ${this.form}`);
    if (isRefusedAddress(url.hostname)) refuse('url', 'cannot name a link-local or cloud metadata address');
    if (hostKey) read('hostKey', () => parseHostKeys(hostKey));
    else refuse('hostKey', "is required; give the server's public key or its SHA256 fingerprint");
    if (privateKey) read('privateKey', () => readPrivateKey(privateKey, passphrase));
    else if (passphrase) refuse('passphrase', 'unlocks a privateKey, and there is none');
    else if (!password) refuse('password', 'give a password or a privateKey to sign in with');
    if (violations.length > 0) throw invalidFields(violations);
  },

  async open(url, settings, signal) {
    const { password, privateKey, passphrase, hostKey = '' } = settings;
    const key = privateKey ? readPrivateKey(privateKey, passphrase) : undefined;
    if (settings.fips && key?.publicKey.algorithm === 'ssh-ed25519') {
      throw new RemoteError('denied', 'FIPS mode needs an RSA or ECDSA privateKey', { permanent: true });
    }
    const target = {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port || DEFAULT_PORT),
      username: decodeURIComponent(url.username),
      password: password || undefined,
      privateKey: key?.privateKey,
      timeoutMs: settings.timeoutMs ?? DEFAULT_TIMEOUT_MS,
      dial: settings.dial,
      fips: settings.fips,
    };
    const { link, channel } = await withTrustedHostKey(url.host, parseHostKeys(hostKey), (check) =>
      SshLink.openSftp(target, check, signal),
    );
    const origin = `sftp://${url.username}@${url.host}`;
    return new SftpRemote(link, channel, origin, settings.pipelineDepth ?? DEFAULT_PIPELINE_DEPTH);
  },
};
