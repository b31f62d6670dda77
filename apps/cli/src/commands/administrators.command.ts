import { create } from '@bufbuild/protobuf';
import { maskOf } from '@quayside/contracts';
import {
  AdministratorSchema,
  GrantSchema,
  Identity,
  type Administrator,
  type Grant,
} from '@quayside/contracts/auth/v1/administrators';
import { readParameters } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import { generatePassword } from '@quayside/password-policy';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import { requireChange } from '../inputs/changes.ts';
import { subcommand } from '../inputs/options.ts';
import { addPasswordOptions, readPassword, type Password, type PasswordOptions } from '../inputs/password.ts';
import { ADMINISTRATORS, textOfGrant } from '../output/administrator.ts';
import { printEnrolment } from '../output/enrolment.ts';
import { jsonOf, printOutcome, printPages, type OutputOptions } from '../output/printer.ts';

interface Options extends OutputOptions, PasswordOptions {
  readonly description?: string;
  readonly directory?: boolean;
  readonly group?: string;
  readonly grant?: Grant[];
  readonly revoke?: Grant[];
  readonly revokeAll?: boolean;
}

export function define(administrators: Command): void {
  subcommand(administrators, 'list', 'List the administrators').action((options: Options) =>
    withClient(administrators, ({ administrator }) =>
      printPages(
        options,
        ADMINISTRATORS,
        (paging) => administrator.listAdministrators(paging),
        (page) => page.administrators,
      ),
    ),
  );
  addAccountOptions(subcommand(administrators, 'add <login>', 'Add an administrator'))
    .option('--directory', "the server's auth manager checks the password")
    .option('--group <name>', "the grants are for the members of this group of the server's auth manager")
    .action(async (login: string, options: Options) => {
      const password = await passwordOf(administrators, login, options);
      const { description, grant: grants, directory, group } = options;
      const identity = directory || group !== undefined ? Identity.DIRECTORY : undefined;
      const given = { login, password: password?.text, description, grants, identity, group };
      const reply = await withClient(administrators, (client) =>
        client.administrator.createAdministrator({ administrator: given }),
      );
      print(options, `Added the administrator "${login}".`, reply.administrator, password);
    });
  addAccountOptions(subcommand(administrators, 'update <login>', 'Change what the options name'))
    .option('--revoke <grant>', 'take this grant away; may be repeated', collectGrant)
    .option('--revoke-all', 'take away every grant but those of --grant')
    .action((login: string, options: Options) => update(administrators, login, options));
  subcommand(administrators, 'unlock <login>', 'End a lockout').action(async (login: string, options: Options) => {
    await withClient(administrators, ({ administrator }) => administrator.unlockAdministrator({ login }));
    printOutcome(options, `Unlocked the administrator "${login}".`, { login, unlocked: true });
  });
  subcommand(
    administrators,
    'enrol <login>',
    'Make a key for an authenticator app, in place of any earlier one',
  ).action(async (login: string, options: Options) => {
    const { enrolment } = await withClient(administrators, ({ totp }) => totp.enrolAdministrator({ login }));
    printEnrolment(options, login, enrolment);
  });
  subcommand(
    administrators,
    'unenrol <login>',
    "Remove an administrator's authenticator app and recovery codes",
  ).action(async (login: string, options: Options) => {
    await withClient(administrators, ({ totp }) => totp.unenrolAdministrator({ login }));
    printOutcome(options, `The administrator "${login}" has no authenticator app.`, { login, enrolled: false });
  });
  subcommand(administrators, 'remove <login>', 'Remove an administrator, with their tokens').action(
    async (login: string, options: Options) => {
      await withClient(administrators, ({ administrator }) => administrator.deleteAdministrator({ login }));
      printOutcome(options, `Removed the administrator "${login}".`, { login, removed: true });
    },
  );
}

function addAccountOptions(command: Command): Command {
  return addPasswordOptions(command)
    .option('--grant <grant>', 'ROLE, ROLE:SITE or ROLE:SITE:TEMPLATE; may be repeated', collectGrant)
    .option('--description <text>', 'a note');
}

async function passwordOf(command: Command, login: string, options: Options): Promise<Password | undefined> {
  if (!options.generatePassword) {
    const text = await readPassword(options);
    return text === undefined ? undefined : { text, isGenerated: false };
  }
  const { serverSettings } = await withClient(command, ({ server }) => server.getServerSettings({}));
  const policy = serverSettings?.administratorPolicy?.passwordComplexity;
  return { text: generatePassword(policy, { login }), isGenerated: true };
}

function collectGrant(text: string, earlier: Grant[] = []): Grant[] {
  const [role = '', site = '', ...template] = text.split(':');
  const { message } = readParameters(GrantSchema, [['role', role]]);
  return [...earlier, { ...message, site, template: template.join(':') }];
}

async function update(command: Command, login: string, options: Options): Promise<void> {
  const password = await passwordOf(command, login, options);
  const patch = create(AdministratorSchema, { password: password?.text, description: options.description });
  const changesGrants = options.grant ?? options.revoke ?? options.revokeAll;
  const paths = [...maskOf(AdministratorSchema, patch), ...(changesGrants ? ['grants'] : [])];
  requireChange(paths);
  const { administrator, changedFields } = await withClient(command, async (client) => {
    const { administrator: stored } = await client.administrator.getAdministrator({ login });
    return client.administrator.updateAdministrator({
      administrator: { ...patch, login, grants: grantsAfter(stored?.grants ?? [], options) },
      updateMask: { paths },
      ifVersion: stored?.meta?.version,
    });
  });
  const outcome = changedFields.length > 0 ? `Changed ${changedFields.join(', ')} of` : 'Nothing changed for';
  print(options, `${outcome} the administrator "${login}".`, administrator, password);
}

function grantsAfter(held: Grant[], { grant = [], revoke = [], revokeAll }: Options): Grant[] {
  const isAmong = (grants: Grant[], one: Grant): boolean =>
    grants.some((each) => textOfGrant(each).toLowerCase() === textOfGrant(one).toLowerCase());
  const missing = revoke.find((each) => !isAmong(held, each));
  if (missing) throw new QuaysideError('notFound', `The administrator has no grant "${textOfGrant(missing)}"`);
  return [...held.filter((each) => !revokeAll && !isAmong(revoke, each)), ...grant];
}

function print(
  options: Options,
  sentence: string,
  administrator: Administrator = create(AdministratorSchema),
  password?: Password,
): void {
  const made = password?.isGenerated ? password.text : undefined;
  printOutcome(options, made ? `${sentence} The password is ${made}` : sentence, {
    ...jsonOf(AdministratorSchema, administrator),
    password: made,
  });
}
