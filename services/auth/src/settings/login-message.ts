import { create } from '@bufbuild/protobuf';
import {
  LoginMessageMode,
  LoginMessageSchema,
  SettingLevel,
  type LoginMessage,
} from '@quayside/contracts/auth/v1/settings';
import { DEFAULT_SETTINGS } from './defaults.ts';
import type { Level } from './inheritance.ts';

/** Each level works on the message that the one above it made. `level` is the last that did. */
export function chainLoginMessages(levels: readonly Level[]): { loginMessage: LoginMessage; level: SettingLevel } {
  let parts = [DEFAULT_SETTINGS.loginMessage?.text];
  let author = SettingLevel.DEFAULT;
  for (const { level, settings } of levels.toReversed()) {
    const own = settings?.loginMessage;
    const mode = own?.mode ?? (own?.text === undefined ? LoginMessageMode.DEFAULT : LoginMessageMode.REPLACE);
    if (mode === LoginMessageMode.DEFAULT) continue;
    author = level;
    if (mode !== LoginMessageMode.APPEND) parts = [];
    // A YAML block ends with a line break, which is not meant as an empty line.
    if (mode !== LoginMessageMode.NONE) parts.push(own?.text?.trimEnd());
  }
  const text = parts.filter(Boolean).join('\n');
  const mode = text === '' ? LoginMessageMode.NONE : LoginMessageMode.REPLACE;
  return { loginMessage: create(LoginMessageSchema, { mode, text }), level: author };
}
