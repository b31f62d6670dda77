import { create } from '@bufbuild/protobuf';
import { TestAddressResponseSchema } from '@quayside/contracts/auth/v1/bans';
import { IpAccessSchema, IpRuleSchema, type IpAccess, type IpRule } from '@quayside/contracts/auth/v1/ip_rules';
import { QuaysideError } from '@quayside/errors';
import { Argument, InvalidArgumentError, Option, type Command } from 'commander';
import { withClient } from '../client.ts';
import { siteCommand } from '../inputs/options.ts';
import { jsonOf, printOutcome } from '../output/printer.ts';
import { printTable } from '../output/table.ts';
import { readList, type ListOptions } from './ip-rules/stored-list.ts';

interface AddOptions extends ListOptions {
  readonly at?: number;
  readonly note?: string;
}

export function define(rules: Command): void {
  const change = (options: ListOptions, edit: (list: IpAccess) => unknown): Promise<void> =>
    withClient(rules, async (client) => {
      const stored = await readList(client, options);
      edit(stored.list);
      printRules(options, await stored.save());
    });

  listCommand(rules, 'list', 'List the rules in their order').action((options: ListOptions) =>
    withClient(rules, async (client) => printRules(options, (await readList(client, options)).list)),
  );
  listCommand(rules, 'add', 'Add a rule, or give the automatic bans their place')
    .addArgument(new Argument('<kind>').choices(['allow', 'deny', 'bans']))
    .argument('[mask]', 'such as 10.1.2.3, 10.0.0.0/8, 192.168.*.* or 10.1-100.*.*')
    .option('--at <position>', '0 is the first (default: the end)', parsePosition)
    .option('--note <text>', 'why it is there')
    .action((kind: 'allow' | 'deny' | 'bans', mask: string | undefined, options: AddOptions) => {
      if ((kind === 'bans') !== (mask === undefined)) {
        throw new QuaysideError('invalid', 'Give "allow MASK", "deny MASK" or "bans"');
      }
      const target = kind === 'bans' ? { case: kind, value: true } : { case: kind, value: mask ?? '' };
      const rule = create(IpRuleSchema, { kind: target, note: options.note });
      return change(options, (list) => insert(list, rule, options.at));
    });
  listCommand(rules, 'move', 'Move a rule')
    .argument('<position>', 'where it is', parsePosition)
    .argument('<new-position>', 'where it is to be', parsePosition)
    .action((from: number, to: number, options: ListOptions) =>
      change(options, (list) => insert(list, takeOut(list, from), to)),
    );
  listCommand(rules, 'remove', 'Remove a rule')
    .argument('<position>', 'as "list" shows it', parsePosition)
    .action((position: number, options: ListOptions) => change(options, (list) => takeOut(list, position)));
  listCommand(rules, 'default', 'Say what happens to an address that no rule matches')
    .addArgument(new Argument('<action>').choices(['allow', 'deny']))
    .action((action: string, options: ListOptions) =>
      change(options, (list) => (list.allowOthers = action === 'allow')),
    );
  siteCommand(rules, 'test <address>', 'Tell whether an address is let in, and why')
    .option('--user <login>', 'to sign in as this user')
    .action(async (address: string, options: ListOptions) => {
      const request = { site: options.site, address, login: options.user };
      const reply = await withClient(rules, ({ ban }) => ban.testAddress(request));
      const sentence = `${address} is ${reply.allowed ? 'allowed' : 'refused'}. ${reply.reason}.`;
      printOutcome(options, sentence, jsonOf(TestAddressResponseSchema, reply));
    });
}

function listCommand(parent: Command, usage: string, description: string): Command {
  return siteCommand(parent, usage, description)
    .option('--user <login>', "the user's own list, which replaces the template's")
    .addOption(new Option('--template <name>', "the template's list").conflicts('user'));
}

function parsePosition(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('Expected a position; 0 is the first.');
  return Number(text);
}

function insert({ rules }: IpAccess, rule: IpRule, position = rules.length): void {
  if (position > rules.length) throw new QuaysideError('invalid', `The last possible position is ${rules.length}`);
  rules.splice(position, 0, rule);
}

function takeOut({ rules }: IpAccess, position: number): IpRule {
  const [rule] = rules.splice(position, 1);
  if (!rule) throw new QuaysideError('notFound', `There is no rule ${position}; "ip-rules list" shows them`);
  return rule;
}

function printRules({ json }: ListOptions, list = create(IpAccessSchema)): void {
  if (json) return printOutcome({ json }, '', jsonOf(IpAccessSchema, list));
  printTable([...list.rules.entries()], {
    POSITION: ([position]) => position,
    RULE: ([, { kind }]) => (kind.case === 'bans' ? 'automatic bans' : `${kind.case} ${kind.value}`),
    ADDED: ([, { addedAt }]) => addedAt,
    NOTE: ([, { note }]) => note,
  });
  if (list.enabled === false) console.log('The list is switched off.');
  else console.log(`It ${list.allowOthers === false ? 'denies' : 'allows'} every other address.`);
}
