import type { DescField, DescMessage } from '@bufbuild/protobuf';
import { applyMask, isSection, maskOf, rulesOf } from '@quayside/contracts';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { DEFAULT_SETTINGS } from './defaults.ts';

/** One place where settings can be made. */
export interface Level {
  readonly name: 'user' | 'template' | 'site';
  readonly settings: AccountSettings | undefined;
}

export interface Resolved {
  readonly settings: AccountSettings;
  /** The level that decided each setting, by its field mask path. */
  readonly sources: Map<string, Level['name'] | 'default'>;
}

const SETTING_PATHS = settingsIn(AccountSettingsSchema);

/** Each setting comes from the first level that sets it. The parts that it leaves out there take their defaults. */
export function inherit(levels: readonly Level[]): Resolved {
  const masks = levels.map(({ name, settings }) => ({
    name,
    settings,
    paths: settings ? maskOf(AccountSettingsSchema, settings) : [],
  }));
  let settings = DEFAULT_SETTINGS;
  const sources: Resolved['sources'] = new Map();
  for (const setting of SETTING_PATHS) {
    const isPart = (path: string): boolean => path === setting || path.startsWith(`${setting}.`);
    const level = masks.find(({ paths }) => paths.some(isPart));
    sources.set(setting, level?.name ?? 'default');
    if (level?.settings)
      settings = applyMask(AccountSettingsSchema, settings, level.settings, level.paths.filter(isPart));
  }
  return { settings, sources };
}

function settingsIn(schema: DescMessage): string[] {
  return schema.fields.flatMap((field: DescField) =>
    isSection(field) && !rulesOf(field).whole
      ? settingsIn(field.message).map((path) => `${field.name}.${path}`)
      : field.name,
  );
}
