import { maskOf } from '@quayside/contracts';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { maskPathOf, readJson, readParameters } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import { InvalidArgumentError, type Command } from 'commander';
import { collect } from './options.ts';

export interface SettingOptions {
  readonly set?: [setting: string, value: string][];
  readonly inherit?: string[];
}

export function addSetOption(command: Command): Command {
  return command.option('--set <setting=value>', 'such as protocols.ftp=false; may be repeated', collectPair);
}

export function addInheritOption(command: Command): Command {
  return command.option('--inherit <setting>', 'go back to inheriting it; may be repeated', collect);
}

/** The `settings` of a user or a template, and the paths in its update mask that clear what is to be inherited. */
export function readSettings({ set, inherit = [] }: SettingOptions): { settings?: AccountSettings; cleared: string[] } {
  const settings = set && readParameters(AccountSettingsSchema, set).message;
  const given = settings ? maskOf(AccountSettingsSchema, settings) : [];
  for (const setting of inherit) {
    requireSetting(setting);
    if (given.includes(maskPathOf(setting)))
      throw new QuaysideError('invalid', `Give "${setting}" to --set or to --inherit, not to both`);
  }
  return { settings, cleared: inherit.map((setting) => `settings.${maskPathOf(setting)}`) };
}

/** Reading it as a null finds a misspelt name, and offers the right one. */
export function requireSetting(setting: string): void {
  const patch = setting.split('.').reduceRight<unknown>((inner, name) => ({ [name]: inner }), null);
  readJson(AccountSettingsSchema, JSON.stringify(patch));
}

export function collectPair(text: string, earlier: [string, string][] = []): [string, string][] {
  const equals = text.indexOf('=');
  if (equals < 1) throw new InvalidArgumentError('Expected a setting and its value, such as idleTimeout=5m.');
  return [...earlier, [text.slice(0, equals), text.slice(equals + 1)]];
}
