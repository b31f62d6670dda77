import { create } from '@bufbuild/protobuf';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { QuaysideError } from '@quayside/errors';
import { fingerprintOf } from '@quayside/ssh-keys';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { readKeyFile } from '../inputs/key-file.ts';
import { siteCommand, type SiteOptions } from '../inputs/options.ts';
import { printList, type Listing } from '../output/printer.ts';

interface KeyDescription {
  readonly algorithm: string;
  readonly fingerprint: string;
  readonly comment: string;
  readonly publicKey: string;
}

const KEYS: Listing<KeyDescription> = {
  columns: { ALGORITHM: (key) => key.algorithm, FINGERPRINT: (key) => key.fingerprint, COMMENT: (key) => key.comment },
  toJson: (key) => key,
};

export function defineUserKeys(keys: Command): void {
  siteCommand(keys, 'list <login>', "List a user's keys").action(async (login: string, options: SiteOptions) => {
    const { user } = await withClient(keys, (client) => client.user.getUser({ site: options.site, login }));
    printList(options, KEYS, describeKeys(user));
  });
  siteCommand(keys, 'add <login> <file...>', 'Add public keys, in OpenSSH, RFC 4716 or PuTTY form').action(
    (login: string, files: string[], options: SiteOptions) =>
      change(keys, login, options, (user) => [...user.sshKeys, ...files.map(readKeyFile)]),
  );
  siteCommand(keys, 'remove <login> <fingerprint>', 'Remove the key that has this SHA256 fingerprint').action(
    (login: string, fingerprint: string, options: SiteOptions) =>
      change(keys, login, options, (user) => {
        const kept = describeKeys(user).filter((key) => key.fingerprint !== fingerprint);
        if (kept.length < user.sshKeys.length) return kept.map(({ publicKey }) => publicKey);
        throw new QuaysideError('notFound', `The user "${login}" has no key with the fingerprint ${fingerprint}`);
      }),
  );
}

/** The server gives each key as one OpenSSH line. */
export function describeKeys(user?: User): KeyDescription[] {
  return (user?.sshKeys ?? []).map((publicKey) => {
    const [algorithm = '', blob = '', ...comment] = publicKey.split(' ');
    return {
      algorithm,
      fingerprint: fingerprintOf(Buffer.from(blob, 'base64')),
      comment: comment.join(' '),
      publicKey,
    };
  });
}

/** The version makes sure that a change by somebody else, between reading and writing, is not undone. */
function change(
  command: Command,
  login: string,
  options: SiteOptions,
  keysOf: (user: User) => string[],
): Promise<void> {
  return withClient(command, async (client) => {
    const { site } = options;
    const { user = create(UserSchema) } = await client.user.getUser({ site, login });
    const update = { updateMask: { paths: ['ssh_keys'] }, ifVersion: user.meta?.version };
    const reply = await client.user.updateUser({ site, user: { login, sshKeys: keysOf(user) }, ...update });
    printList(options, KEYS, describeKeys(reply.user));
  });
}
