import { create } from '@bufbuild/protobuf';
import type { QuaysideClient } from '@quayside/client';
import { maskOf } from '@quayside/contracts';
import { UserSchema, type User } from '@quayside/contracts/auth/v1/users';
import { maskPathOf } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import { Option, type Command } from 'commander';
import { withClient } from '../client.ts';
import { readKeyFile } from '../inputs/key-file.ts';
import { collect, siteCommand, type SiteOptions } from '../inputs/options.ts';
import { addPasswordOptions, readPassword, type Password, type PasswordOptions } from '../inputs/password.ts';
import { addInheritOption, addSetOption, readSettings, type SettingOptions } from '../inputs/settings.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../output/printer.ts';
import { printSettings } from '../output/settings.ts';
import { printDetails } from '../output/table.ts';
import { defineUserKeys, describeKeys } from './user-keys.command.ts';
import { defineImport } from './users/import.command.ts';
import { definePasswords } from './users/passwords.command.ts';
import { defineTotp } from './users/totp.command.ts';

/** The fields that are plain text, each with an option of its own name. */
const PROFILE = {
  fullName: ['--full-name <name>', 'Full name'],
  email: ['--email <address>', 'Email'],
  description: ['--description <text>', 'Description'],
  phone: ['--phone <number>', 'Phone'],
  fax: ['--fax <number>', 'Fax'],
  pager: ['--pager <number>', 'Pager'],
  comment: ['--comment <text>', 'Comment'],
  custom1: ['--custom1 <text>', 'Custom 1'],
  custom2: ['--custom2 <text>', 'Custom 2'],
  custom3: ['--custom3 <text>', 'Custom 3'],
} as const;
const PROFILE_FIELDS = Object.keys(PROFILE) as (keyof typeof PROFILE)[];

interface UserOptions
  extends SiteOptions, PasswordOptions, SettingOptions, Partial<Record<keyof typeof PROFILE, string>> {
  readonly mail?: boolean;
  readonly group?: string[];
  readonly groups?: boolean;
  readonly sshKey?: string[];
  readonly home?: string;
  /** False with --no-template. */
  readonly template?: string | false;
  readonly storedKey?: string[];
  readonly storedKeys?: boolean;
  readonly certificate?: string[];
  readonly certificates?: boolean;
}

/** The fields that a --no-… option clears. */
const CLEARABLE = ['groups', 'template', 'storedKeys', 'certificates'] as const;

const USERS = listingOf(UserSchema, {
  LOGIN: ({ login }) => login,
  ENABLED: ({ isEnabled }) => isEnabled,
  TEMPLATE: ({ effectiveTemplate }) => effectiveTemplate,
  PASSWORD: ({ hasPassword }) => hasPassword,
  KEYS: ({ sshKeys, storedKeys }) => sshKeys.length + storedKeys.length,
  GROUPS: ({ groups }) => groups,
  'LAST SIGN-IN': ({ lastLoginAt }) => lastLoginAt ?? 'never',
});

export function define(users: Command): void {
  siteCommand(users, 'list', 'List the users').action(({ site, json }: SiteOptions) =>
    withClient(users, ({ user }) =>
      printPages(
        { json },
        USERS,
        (paging) => user.listUsers({ site, ...paging }),
        (page) => page.users,
      ),
    ),
  );
  siteCommand(users, 'show <login>', 'Show a user').action((login: string, options: SiteOptions) =>
    show(users, login, options),
  );
  siteCommand(users, 'settings <login>', 'Show the settings that hold for a user, and from which level').action(
    async (login: string, { site, json }: SiteOptions) => {
      const { effective } = await withClient(users, ({ user }) => user.getUserSettings({ site, login }));
      printSettings({ json }, effective);
    },
  );
  addUserOptions(
    siteCommand(
      users,
      'add <login>',
      'Add a user. With no option for a credential, a password is asked for or made up.',
    ),
  )
    .option('--mail', 'mail the user their credentials')
    .action((login: string, options: UserOptions) => add(users, login, options));
  addInheritOption(
    addUserOptions(siteCommand(users, 'update <login>', 'Change what the options name. A list is replaced whole.')),
  )
    .addOption(new Option('--no-groups', 'take the user out of every group').conflicts('group'))
    .addOption(new Option('--no-stored-keys', 'untie every stored key').conflicts('storedKey'))
    .addOption(new Option('--no-certificates', 'untie every certificate').conflicts('certificate'))
    .option('--no-template', "put the user in the site's default template")
    .action((login: string, options: UserOptions) => update(users, login, options));
  definePasswords(users);
  defineTotp(users);
  defineImport(users);
  siteCommand(users, 'enable <login>', 'Let a user sign in again').action((login: string, options: SiteOptions) =>
    update(users, login, { ...options, set: [['enabled', 'true']] }),
  );
  siteCommand(users, 'disable <login>', 'Keep a user from signing in').action((login: string, options: SiteOptions) =>
    update(users, login, { ...options, set: [['enabled', 'false']] }),
  );
  defineUserKeys(users.command('keys').description("List, add and remove a user's SSH keys"));
  siteCommand(users, 'rename <login> <new-login>', 'Rename a user. They keep their home and their rights.').action(
    async (login: string, newName: string, options: SiteOptions) => {
      const reply = await withClient(users, ({ user }) => user.renameUser({ site: options.site, login, newName }));
      printUser(options, `Renamed the user "${login}" to "${newName}".`, reply.user);
    },
  );
  siteCommand(users, 'remove <login>', 'Remove a user. Their files stay.')
    .option('--delete-home', 'delete their home folder too, with all that is in it')
    .action(async (login: string, options: SiteOptions & { deleteHome?: boolean }) => {
      const { site, deleteHome } = options;
      await withClient(users, ({ user }) => user.deleteUser({ site, login, deleteHome }));
      printOutcome(options, `Removed the user "${login}".`, { login, removed: true });
    });
}

function addUserOptions(command: Command): Command {
  for (const [flags, label] of Object.values(PROFILE)) command.option(flags, `in the profile: ${label.toLowerCase()}`);
  return addSetOption(addPasswordOptions(command))
    .option('--ssh-key <file>', 'a file of public keys; may be repeated', collect)
    .option('--stored-key <name>', "a key of the server's store, by name or ID; may be repeated", collect)
    .option('--certificate <name>', 'a trusted certificate, by name or ID; may be repeated', collect)
    .option('--template <name>', 'the template that the user inherits from')
    .option('--group <name>', 'a group; may be repeated', collect)
    .option('--home <path>', "the home folder in the site's tree");
}

async function show(command: Command, login: string, { site, json }: SiteOptions): Promise<void> {
  const { user = create(UserSchema) } = await withClient(command, (client) => client.user.getUser({ site, login }));
  if (json) return printOutcome({ json }, '', jsonOf(UserSchema, user));
  printDetails({
    Login: user.login,
    Enabled: user.isEnabled,
    Template: user.effectiveTemplate,
    ...Object.fromEntries(PROFILE_FIELDS.map((field) => [PROFILE[field][1], user[field]])),
    Home: user.effectiveHome,
    Groups: user.groups,
    Password: user.mustChangePassword ? 'must be changed' : user.hasPassword,
    'Password expires': user.passwordExpiresAt,
    'SSH keys': describeKeys(user).map(({ fingerprint }) => fingerprint),
    'Stored keys': user.storedKeys,
    Certificates: user.certificates,
    'Last sign-in': user.lastLoginAt ?? 'never',
    Connections: user.connections,
    'Failed attempts': user.failedAttempts,
    'Locked until': user.lockedUntil,
    Expired: user.isExpired || undefined,
    'Inactive from': user.inactiveAt,
    Created: user.meta?.createdAt,
    Changed: user.meta?.updatedAt,
    'Changed by': user.meta?.updatedBy,
  });
}

async function add(command: Command, login: string, options: UserOptions): Promise<void> {
  const hasKey = options.sshKey ?? options.storedKey ?? options.certificate;
  const fallback = hasKey ? {} : process.stdin.isTTY ? { askPassword: true } : { generatePassword: true };
  await withClient(command, async (client) => {
    const password =
      (await passwordOf(client, login, options)) ?? (await passwordOf(client, login, { ...options, ...fallback }));
    const { site, mail: mailCredentials } = options;
    const { user } = await client.user.createUser({ site, mailCredentials, user: userOf(login, options, password) });
    printUser(options, `Added the user "${login}".`, user, password);
  });
}

async function update(command: Command, login: string, options: UserOptions): Promise<void> {
  await withClient(command, async (client) => {
    const password = await passwordOf(client, login, options);
    const patch = userOf(login, options, password);
    const paths = [
      ...maskOf(UserSchema, patch),
      ...CLEARABLE.filter((field) => options[field] === false).map(maskPathOf),
      ...readSettings(options).cleared,
    ];
    if (paths.every((path) => path === 'login'))
      throw new QuaysideError('invalid', 'Give an option that says what to change');
    const { user, changedFields } = await client.user.updateUser({
      site: options.site,
      user: patch,
      updateMask: { paths },
    });
    const outcome = changedFields.length > 0 ? `Changed ${changedFields.join(', ')} of` : 'Nothing changed for';
    printUser(options, `${outcome} the user "${login}".`, user, password);
  });
}

async function passwordOf(client: QuaysideClient, login: string, options: UserOptions): Promise<Password | undefined> {
  const { site, template, generatePassword: isGenerated = false } = options;
  const text = isGenerated
    ? (await client.password.generatePassword({ site, login, template: template || '' })).password
    : await readPassword(options);
  return text === undefined ? undefined : { text, isGenerated };
}

function userOf(login: string, options: UserOptions, password: Password | undefined): User {
  const { group: groups, sshKey, home } = options;
  const profile = Object.fromEntries(PROFILE_FIELDS.map((field) => [field, options[field]]));
  const { settings } = readSettings(options);
  const template = options.template === false ? undefined : options.template;
  const ties = { template, storedKeys: options.storedKey, certificates: options.certificate };
  const secrets = { password: password?.text, sshKeys: sshKey?.map(readKeyFile) };
  return create(UserSchema, { login, groups, home, settings, ...profile, ...ties, ...secrets });
}

function printUser(options: SiteOptions, sentence: string, user = create(UserSchema), password?: Password): void {
  const generated = password?.isGenerated ? password.text : undefined;
  printOutcome(options, sentence, { ...jsonOf(UserSchema, user), password: generated });
  if (generated && !options.json) console.log(`Password, shown only this once: ${generated}`);
}
