import { create } from '@bufbuild/protobuf';
import { maskOf } from '@quayside/contracts';
import { AccountSettingsSchema, LoginMessageMode, SettingLevel } from '@quayside/contracts/auth/v1/settings';
import { expect, test } from 'vitest';
import { inherit, isEnabled } from './inheritance.ts';

const { USER, TEMPLATE, SITE, DEFAULT } = SettingLevel;
const levelsOf = (...all) =>
  [USER, TEMPLATE, SITE].map((level, index) => ({ level, settings: create(AccountSettingsSchema, all[index]) }));
const sourceOf = ({ sources }, name) => sources.find(({ setting }) => setting === name);

test('every field of the settings has a default, but for a list of rules and the date of expiry', () => {
  const leaves = (schema, at = '') =>
    schema.fields.flatMap(({ name, message, fieldKind }) => {
      if (fieldKind === 'list' && message) return [];
      return message?.typeName.startsWith('quayside.') ? leaves(message, `${at}${name}.`) : at + name;
    });
  const expected = leaves(AccountSettingsSchema).filter((path) => path !== 'account_expiry.at');
  expect(maskOf(AccountSettingsSchema, inherit([]).settings)).toEqual(expected);
});

test("a policy's details switch it on, and never mix with those of another level", () => {
  const site = { lockout: { attempts: 9, within: { seconds: 7n } } };
  expect(inherit(levelsOf({}, { lockout: { attempts: 3 } }, site)).settings.lockout).toMatchObject({
    enabled: true,
    attempts: 3,
    within: { seconds: 300n },
  });
  expect(inherit(levelsOf({ lockout: { enabled: false } }, {}, site)).settings.lockout.enabled).toBe(false);
  expect(inherit(levelsOf()).settings.lockout.enabled).toBe(false);
});

test('the first explicit value wins, looser or not, in all 27 cases', () => {
  const states = [undefined, true, false];
  for (const values of states.flatMap((a) => states.flatMap((b) => states.map((c) => [a, b, c])))) {
    const levels = levelsOf(...values.map((value) => ({ enabled: value, ftp: { fxp: value } })));
    const first = values.findIndex((value) => value !== undefined);
    const resolved = inherit(levels);
    expect([resolved.settings.enabled, isEnabled(levels)]).toEqual([values[first] ?? true, values[first] ?? true]);
    expect(resolved.settings.ftp?.fxp).toBe(values[first] ?? false);
    const level = [USER, TEMPLATE, SITE][first] ?? DEFAULT;
    expect(sourceOf(resolved, 'ftp.fxp')).toMatchObject({ level, inherited: first !== 0 });
  }
});

test('the switches of a group are inherited apart, and the parts of a limit together', () => {
  const resolved = inherit(
    levelsOf(
      { ftp: { noop: false, modeZ: {} }, idleTimeout: { seconds: 0n } },
      { ftp: { modeZ: { enabled: false } } },
      { ftp: { comb: false, modeZ: { maxExpansion: 5 } }, idleTimeout: { seconds: 9n } },
    ),
  );
  expect(resolved.settings).toMatchObject({
    ftp: { noop: false, comb: false, xcrc: true, modeZ: { enabled: false, maxExpansion: 200 } },
    idleTimeout: { seconds: 0n },
  });
  expect(sourceOf(resolved, 'ftp.modeZ').level).toBe(TEMPLATE);
});

const { APPEND, REPLACE, NONE } = LoginMessageMode;
test.each([
  [[], 'Signed in', DEFAULT],
  [[{ mode: APPEND, text: 'u' }, { mode: APPEND, text: 't\n' }, { text: 's' }], 's\nt\nu', USER],
  [
    [
      { mode: LoginMessageMode.DEFAULT, text: 'unused' },
      { mode: APPEND, text: 't' },
    ],
    'Signed in\nt',
    TEMPLATE,
  ],
  [[{ mode: APPEND, text: 'u' }, { mode: NONE, text: 'unused' }, { text: 's' }], 'u', USER],
  [[{}, { mode: REPLACE, text: 't' }, { mode: NONE }], 't', TEMPLATE],
  [[{}, {}, { mode: NONE }], '', SITE],
  [[{ mode: REPLACE }, { text: 't' }], '', USER],
])('the login messages %j give %j', (messages, text, level) => {
  const resolved = inherit(levelsOf(...messages.map((loginMessage) => ({ loginMessage }))));
  expect(resolved.settings.loginMessage).toMatchObject({ mode: text === '' ? NONE : REPLACE, text });
  expect(sourceOf(resolved, 'loginMessage').level).toBe(level);
});
