import { create } from '@bufbuild/protobuf';
import {
  AccountSettingsSchema,
  SettingLevel,
  SettingLevelSchema,
  type AccountSettings,
} from '@quayside/contracts/auth/v1/settings';
import { enumName, toDocument, type DocumentValue } from '@quayside/document';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import type { SiteOptions } from '../../inputs/options.ts';
import { requireSetting } from '../../inputs/settings.ts';
import { printOutcome } from '../../output/printer.ts';
import { printSettings, textOfSetting, valueAt } from '../../output/settings.ts';
import { alignRows } from '../../output/table.ts';

/** With no setting, or a section of several, it lists them. */
export async function explainSetting(
  command: Command,
  login: string,
  setting: string | undefined,
  options: SiteOptions,
): Promise<void> {
  if (setting !== undefined) requireSetting(setting);
  const { template, effective, levels } = await withClient(command, ({ user }) =>
    user.getUserSettings({ site: options.site, login }),
  );
  const source = effective?.sources.find((each) => `${setting}.`.startsWith(`${each.setting}.`));
  if (!source || setting === undefined) {
    const sources =
      effective?.sources.filter((each) => setting === undefined || each.setting.startsWith(`${setting}.`)) ?? [];
    return printSettings(options, effective && { ...effective, sources });
  }

  const names: Partial<Record<SettingLevel, string>> = {
    [SettingLevel.USER]: login,
    [SettingLevel.TEMPLATE]: template,
    [SettingLevel.SITE]: options.site,
  };
  const valueIn = (settings: AccountSettings | undefined, path: string): DocumentValue | undefined =>
    valueAt(toDocument(AccountSettingsSchema, settings ?? create(AccountSettingsSchema)), path);
  const chain = levels.map(({ level, settings }) => {
    return { level: enumName(SettingLevelSchema, level), name: names[level], value: valueIn(settings, source.setting) };
  });
  const value = valueIn(effective?.settings, setting);
  const level = enumName(SettingLevelSchema, source.level);
  const name = names[source.level];
  const why = name === undefined ? 'by default' : `as set by the ${level} "${name}"`;
  printOutcome(options, `${setting} is ${textOfSetting(value)}, ${why}.`, {
    setting,
    value,
    level,
    name,
    inherited: source.inherited,
    levels: chain,
  });
  if (options.json) return;
  const rows = chain.map((each) => [
    each.level,
    each.name,
    textOfSetting(each.value),
    each.level === level ? 'decides' : '',
  ]);
  console.log(`\n${alignRows([['LEVEL', 'NAME', source.setting], ...rows]).join('\n')}`);
}
