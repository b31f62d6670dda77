import { posix } from 'node:path';
import { create, fromJson, type JsonValue } from '@bufbuild/protobuf';
import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { EventSchema } from '@quayside/contracts/events/v1/event';
import { ConditionsSchema } from '@quayside/contracts/rules/v1/rules';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { areMet } from './conditions.ts';
import type { Context } from './context.ts';
import { expandPath, expandText } from './templates.ts';

function contextOf({ path = '/Usr/acme/a.csv.tmp', user = 'acme', bytes = 10n } = {}): Context {
  const event = create(EventSchema, {
    time: timestampFromDate(new Date(2007, 7, 28, 10, 1, 56, 7)),
    actor: { user, connection: { remoteAddress: '192.0.2.7' } },
    file: { path, bytes },
  });
  return {
    rule: 'r',
    event,
    account: { groups: ['Suppliers', 'eu'], fullName: '', email: '', description: '', home: '/' },
  };
}

describe('variables', () => {
  test.each([
    ['%FS.PATH%', '/Usr/acme/a.csv.tmp'],
    ['%FS.FOLDER_NAME%', '/Usr/acme'],
    ['%FS.FILE_NAME% %FS.FILE.NAME% %SOURCE.FILE_NAME% %fs.file_name%', 'a.csv.tmp a.csv.tmp a.csv.tmp a.csv.tmp'],
    ['%FS.BASE_FILE_NAME%', 'a.csv'],
    ['%USER.LOGIN%@%CONNECTION.REMOTE_IP% (%USER.GROUPS%)', 'acme@192.0.2.7 (Suppliers, eu)'],
    ['%EVENT.DATESTAMP% %EVENT.TIMESTAMP% %EVENT.TIMESTAMP_PRECISE%', '20070828 100156 100156007'],
    ['%EVENT.TIME%', '28 Aug 07 10:01:56'],
    ['100% of %NO.SUCH%USER.LOGIN% %%', '100% of %NO.SUCHacme %%'],
  ])('%s', (template, expected) => {
    expect(expandText(template, contextOf())).toBe(expected);
  });

  test('follow the file that an action has made', () => {
    const context = { ...contextOf(), output: { path: '/out/b.csv', bytes: 3 } };
    expect(expandText('%FS.FOLDER_NAME% %FS.FILE_NAME% %FS.FILE_SIZE%', context)).toBe('/out b.csv 3');
  });

  test('are expanded once', () => {
    const context = contextOf({ path: '/%USER.LOGIN%$&' });
    expect([expandText, expandPath].map((expand) => expand('%FS.FILE_NAME%', context))).toEqual([
      '%USER.LOGIN%$&',
      '%USER.LOGIN%$&',
    ]);
  });

  test('cannot start a line of a log', () => {
    expect(expandText('%USER.LOGIN%', contextOf({ user: 'a\r\nb\u2028\u001b\u202e' }))).toBe(
      'a\\u000d\\u000ab\\u2028\\u001b\\u202e',
    );
  });

  test.each([
    ['/in/%FS.BASE_FILE_NAME%/x', '/...pgp', '/in/__/x'],
    ['/in/.%FS.BASE_FILE_NAME%/x', '/..pgp', '/in/__/x'],
    ['/in/%FS.FILE_NAME%', '/..\\..\\x', '/in/.._.._x'],
    ['%USER.EMAIL%/etc/x', '/a', '_/etc/x'],
    ['/archive/%FS.PATH%', '/Usr/acme/.. /a', '/archive/Usr/acme/___/a'],
  ])('%s with %s stays in its folder', (template, path, expected) => {
    expect(expandPath(template, contextOf({ path }))).toBe(expected);
  });

  test('no text adds a folder to a path, or takes one away', () => {
    const text = fc.string({ unit: fc.constantFrom('.', '/', '\\', ' ', 'a', '\n', '\0', '%') });
    fc.assert(
      fc.property(text, (user) => {
        const path = expandPath('/in/%USER.LOGIN%/.%USER.LOGIN%', contextOf({ user }));
        expect(posix.normalize(path)).toMatch(/^\/in\/[^/\\\p{Cc}]+\/[^/\\\p{Cc}]+$/u);
      }),
      { seed: 1, numRuns: 500 },
    );
  });
});

describe('conditions', () => {
  const yes = { property: 'USER.LOGIN', equals: 'ACME' };
  const no = { ...yes, not: true };
  const met = (conditions: JsonValue, context = contextOf()) => areMet(fromJson(ConditionsSchema, conditions), context);

  test.each<[JsonValue, boolean]>([
    [{ property: 'FS.FILE_NAME', matches: '*.pgp; *.TMP' }, true],
    [{ property: 'FS.FILE_NAME', matches: '*.csv' }, false],
    [{ property: 'FS.PATH', startsWith: '/usr/acme/' }, true],
    [{ property: 'FS.PATH', contains: 'other' }, false],
    [{ property: 'FS.FILE_SIZE', greater: '9' }, true],
    [{ property: 'FS.FILE_SIZE', less: '10' }, false],
    [{ property: 'FS.FILE_SIZE', lessOrEquals: '10' }, true],
    [{ property: 'FS.FILE_SIZE', greaterOrEquals: '18446744073709551615' }, false],
    [{ property: 'FS.FILE_SIZE', equals: '010' }, true],
    [{ property: 'USER.GROUPS', memberOf: 'suppliers' }, true],
    [{ property: 'USER.GROUPS', memberOf: 'supp' }, false],
  ])('%j is %s', (condition, expected) => {
    expect(met({ all: [condition] })).toBe(expected);
  });

  test('are joined by all or any', () => {
    expect(
      [{ all: [yes, no] }, { all: [yes, yes] }, { any: [no, yes] }, { any: [no, no] }].map((each) =>
        met(each as JsonValue),
      ),
    ).toEqual([false, true, true, false]);
  });
});
