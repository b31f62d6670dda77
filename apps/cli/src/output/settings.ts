import { create } from '@bufbuild/protobuf';
import {
  AccountSettingsSchema,
  EffectiveSettingsSchema,
  SettingLevelSchema,
} from '@quayside/contracts/auth/v1/settings';
import { enumName, toDocument, type DocumentValue } from '@quayside/document';
import { printList, type Listing, type OutputOptions } from './printer.ts';

interface Row {
  readonly setting: string;
  readonly value: DocumentValue;
  readonly inherited: boolean;
  readonly level: string;
}

const SETTINGS: Listing<Row> = {
  columns: {
    SETTING: ({ setting }) => setting,
    VALUE: ({ value }) => textOfSetting(value),
    INHERITED: ({ inherited }) => inherited,
    'DECIDED BY': ({ level }) => level,
  },
  toJson: (row) => row,
};

export function printSettings(options: OutputOptions, effective = create(EffectiveSettingsSchema)): void {
  const document = toDocument(AccountSettingsSchema, effective.settings ?? create(AccountSettingsSchema));
  const rows = effective.sources.map(({ setting, inherited, level }) => ({
    setting,
    value: valueAt(document, setting) ?? '',
    inherited,
    level: enumName(SettingLevelSchema, level),
  }));
  printList(options, SETTINGS, rows);
}

export function valueAt(document: DocumentValue, path: string): DocumentValue | undefined {
  return path
    .split('.')
    .reduce<DocumentValue | undefined>(
      (parent, name) => (typeof parent === 'object' && !Array.isArray(parent) ? parent[name] : undefined),
      document,
    );
}

export function textOfSetting(value: DocumentValue | undefined): string {
  return typeof value === 'object' ? JSON.stringify(value) : String(value ?? 'not set');
}
