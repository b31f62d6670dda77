import { create, type DescField, type DescMessage } from '@bufbuild/protobuf';
import { applyMask, isSection, maskOf, rulesOf } from '@quayside/contracts';
import {
  AccountSettingsSchema,
  EffectiveSettingsSchema,
  SettingLevel,
  type AccountSettings,
  type EffectiveSettings,
} from '@quayside/contracts/auth/v1/settings';
import { DEFAULT_SETTINGS } from './defaults.ts';
import { chainLoginMessages } from './login-message.ts';

/** One place where settings can be made. Lists of them start with the nearest: user, template, site. */
export interface Level {
  readonly level: SettingLevel;
  readonly settings: AccountSettings | undefined;
}

export type Resolved = EffectiveSettings & { readonly settings: AccountSettings };

const SETTINGS = settingsIn(AccountSettingsSchema);
const POLICIES = AccountSettingsSchema.fields.filter((field) => rulesOf(field).whole && field.message?.field.enabled);

/**
 * Each setting comes from the first level that sets it. The parts that it leaves out there take their defaults.
 * A policy's switch that is left out beside its details is on.
 * The login message alone is built up, from the farthest level to the nearest.
 */
export function inherit(levels: readonly Level[]): Resolved {
  const deciders = new Map<string, SettingLevel>();
  let settings = DEFAULT_SETTINGS;
  for (const { level, settings: own } of levels) {
    if (!own) continue;
    const paths = maskOf(AccountSettingsSchema, own).filter((path) => !deciders.has(settingOf(path)));
    for (const path of paths) deciders.set(settingOf(path), level);
    settings = applyMask(AccountSettingsSchema, settings, own, paths);
    for (const { name, localName } of POLICIES) {
      if (deciders.get(name) === level && !paths.includes(`${name}.enabled`))
        Object.assign(Reflect.get(settings, localName) as object, { enabled: true });
    }
  }
  const { loginMessage, level: author } = chainLoginMessages(levels);
  deciders.set(AccountSettingsSchema.field.loginMessage.name, author);

  const sources = SETTINGS.map(({ path, jsonPath }) => {
    const level = deciders.get(path) ?? SettingLevel.DEFAULT;
    return { setting: jsonPath, level, inherited: level !== levels[0]?.level };
  });
  return Object.assign(create(EffectiveSettingsSchema, { sources }), { settings: { ...settings, loginMessage } });
}

/** The same for this one setting, quick enough for a list of all users. */
export function isEnabled(levels: readonly Level[]): boolean {
  const values = [...levels.map(({ settings }) => settings?.enabled), DEFAULT_SETTINGS.enabled];
  return values.find((value) => value !== undefined) === true;
}

/** The setting that a field mask path is, or is a part of. */
function settingOf(part: string): string {
  return SETTINGS.find(({ path }) => part.startsWith(`${path}.`))?.path ?? part;
}

function settingsIn(schema: DescMessage): { path: string; jsonPath: string }[] {
  return schema.fields.flatMap((field: DescField) =>
    isSection(field) && !rulesOf(field).whole
      ? settingsIn(field.message).map(({ path, jsonPath }) => ({
          path: `${field.name}.${path}`,
          jsonPath: `${field.jsonName}.${jsonPath}`,
        }))
      : { path: field.name, jsonPath: field.jsonName },
  );
}
