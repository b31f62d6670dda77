import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { create, equals } from '@bufbuild/protobuf';
import { findViolations } from '@quayside/contracts';
import { ConfigurationSchema } from '@quayside/contracts/admin/v1/configuration';
import { UserSchema } from '@quayside/contracts/auth/v1/users';
import { PgpKeySchema } from '@quayside/contracts/keys/v1/pgp_keys';
import { WhenExists } from '@quayside/contracts/rules/v1/actions';
import { RuleSchema } from '@quayside/contracts/rules/v1/rules';
import { FolderSchema, Right } from '@quayside/contracts/vfs/v1/folders';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { DocumentError, locate, readDocumentFile, readJson, readYaml, toDocument, toYaml } from './index.ts';

const folder = mkdtempSync(join(tmpdir(), 'quayside-document-'));
afterAll(() => rmSync(folder, { recursive: true }));

const HEAD = 'apiVersion: quayside/v1\nsites:\n  - name: default\n';
const utf16 = (text: string) => Buffer.from(text, 'utf16le');

function save(name: string, content: string | Uint8Array) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

function mistakesOf(read: () => unknown) {
  try {
    read();
  } catch (error) {
    if (error instanceof DocumentError) return error.lines;
    throw error;
  }
  return [];
}

const inUser = (text: string, environment = {}) =>
  mistakesOf(() => readYaml(UserSchema, text, { file: 'u.yaml', surroundings: { folder, environment } }));

describe('text', () => {
  const LOOKALIKES = ['007', '1e3', '0x1F', '1.10', '+1', '1_000', 'no', 'True', '2026-01-31', '12:30', '.inf'];
  it.each([...LOOKALIKES, '12345678901234567890123'])('keeps the login and password %s as typed', (text) => {
    expect(readYaml(UserSchema, `login: ${text}\npassword: ${text}`).message).toMatchObject({
      login: text,
      password: text,
    });
  });

  it.each(['null', 'NULL', '~'])('takes %s as no value, and as text only in quotes', (text) => {
    const bare = readYaml(UserSchema, `login: a\npassword: ${text}\nsettings: {enabled: ${text}, ftp: ${text}}`);
    expect(bare.message.password).toBeUndefined();
    expect(bare.nulls).toEqual(['password', 'settings.enabled', 'settings.ftp']);
    expect(inUser(`login: ${text}`)).toEqual([expect.stringContaining('1: login: YAML reads this as no')]);
    const { message } = readYaml(UserSchema, `login: '${text}'\npassword: '${text}'`);
    expect(message).toMatchObject({ login: text, password: text });
  });

  it('keeps the digits of a JSON number, and takes JSON null as no value', () => {
    const json = '{\n\t"login": 1e3,\n\t"password": null,\n\t"email": 1.10\n}';
    for (const { message } of [readYaml(UserSchema, json), readJson(UserSchema, json)]) {
      expect([message.login, message.password, message.email]).toEqual(['1e3', undefined, '1.10']);
    }
  });

  const text = 'login: Zoë\r\ndescription: |\r\n  one\r\n  two\r\n';
  it.each([
    ['CRLF', Buffer.from(text)],
    ['a byte-order mark', Buffer.from(`\uFEFF${text}`)],
    ['UTF-16 LE', utf16(`\uFEFF${text}`)],
    ['UTF-16 BE', utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 with no mark', utf16(text)],
  ])('reads a file with %s', (_, bytes) => {
    const { message } = readDocumentFile(UserSchema, save('user.yaml', bytes), { environment: {} });
    expect(message).toMatchObject({ login: 'Zoë', description: 'one\ntwo\n' });
  });

  it('names the line of a legacy code page, and a file that is not there', () => {
    const read = (path: string) => mistakesOf(() => readDocumentFile(UserSchema, path, { environment: {} }))[0];
    expect(read(save('latin.yaml', Buffer.from('login: a\nfullName: Zoë', 'latin1')))).toMatch(/line 2 is not UTF-8/);
    expect(read(join(folder, 'absent.yaml'))).toMatch(/absent.yaml: cannot be read: there is no such file/);
    expect(read(folder)).toMatch(/it is a folder/);
  });
});

describe('values', () => {
  it('reads enums, durations, numbers and switches', () => {
    const yaml = 'enabled: No\nsteps:\n- upload: {whenExists: numerate, retries: 010, retryDelay: 1m30s}';
    const { enabled, steps } = readYaml(RuleSchema, yaml).message;
    expect(enabled).toBe(false);
    expect(steps[0]?.statement.value).toMatchObject({
      whenExists: WhenExists.NUMERATE,
      retries: 10,
      retryDelay: { seconds: 90n },
    });
    const { permissions } = readYaml(FolderSchema, 'permissions: [{user: a, allow: [showInParent]}]').message;
    expect(permissions[0]?.allow).toEqual([Right.SHOW_IN_PARENT]);
  });

  it('takes 20.0 as a whole number, but not 20.5 or 1.000', () => {
    const read = (retries) => readYaml(RuleSchema, `{"steps": [{"upload": {"retries": ${retries}}}]}`).message;
    expect(read('20.0').steps[0]?.statement.value).toMatchObject({ retries: 20 });
    for (const text of ['20.5', '1.000']) expect(() => read(text)).toThrow('expected a whole number');
  });

  it('tells empty lists from those left out, and gives lines', () => {
    const reading = readYaml(
      ConfigurationSchema,
      `${HEAD}    users:\n      - login: a\n        groups: []\n        sshKeys:\n`,
    );
    expect(reading.message.sites[0]?.site?.name).toBe('default');
    expect(reading.emptyLists).toEqual(['sites[0].users[0].groups', 'sites[0].users[0].sshKeys']);
    expect(locate({ field: 'sites[0].users[0].groups[3]', message: '' }, reading.lines).line).toBe(6);
    expect(locate({ field: 'sites[0].users[0].home', message: '' }, reading.lines).line).toBe(5);
  });

  it('expands aliases and merge keys', () => {
    const yaml = `${HEAD}    users:\n      - &a {login: a, groups: &g [x]}\n      - {<<: *a, login: b}\n      - {login: c, groups: *g}`;
    const users = readYaml(ConfigurationSchema, yaml).message.sites[0]?.users;
    expect(users).toMatchObject(['a', 'b', 'c'].map((login) => ({ login, groups: ['x'] })));
  });
});

describe('mistakes', () => {
  it('gives all at once, each with file, line, field and what was expected', () => {
    const yaml = `${HEAD}    sftp: {port: many, enabled: maybe}
    users:
      - login: a/b
        pasword: x
        groups: staff
      - logn: b
        hasPassword: true
    rules:
      - name: r
        steps:
          - upload: {whenExists: numarate, retryDelay: 2, retries: -1}
            stop: rule
    groups: [{name: g, colour: blue}]`;
    const check = (message) => findViolations(ConfigurationSchema, message, '', ({ name }) => name === 'Rule');
    expect(mistakesOf(() => readYaml(ConfigurationSchema, yaml, { file: 'q.yaml', check })).join('\n'))
      .toMatchInlineSnapshot(`
      "q.yaml:4: sites[0].sftp.port: expected a whole number
      q.yaml:4: sites[0].sftp.enabled: expected true or false
      q.yaml:6: sites[0].users[0].login: expected a login with no slash, no dot at the start and no space at either end
      q.yaml:7: sites[0].users[0].pasword: unknown field; did you mean "password"?
      q.yaml:8: sites[0].users[0].groups: expected a list, in [ ] or with "- " before each item, found a single value
      q.yaml:9: sites[0].users[1].logn: unknown field; did you mean "login"?
      q.yaml:10: sites[0].users[1].hasPassword: is set by the server; leave it out
      q.yaml:14: sites[0].rules[0].steps[0].upload.whenExists: did you mean "numerate"?
      q.yaml:14: sites[0].rules[0].steps[0].upload.retryDelay: expected a duration with its unit, such as 500ms, 2s, 15m, 1h or 7d
      q.yaml:14: sites[0].rules[0].steps[0].upload.retries: expected a number from 0 to 4294967295
      q.yaml:14: sites[0].rules[0].steps[0].upload.to: is required
      q.yaml:15: sites[0].rules[0].steps[0].stop: cannot be given together with "upload"
      q.yaml:16: sites[0].groups[0].colour: unknown field; expected one of name, description"
    `);
  });

  it.each([
    ['login: a\nlogin: b', 'u.yaml:2: login: is given twice, first on line 1'],
    ['login: a\nsettings:\n\tenabled: true', 'u.yaml:3: a tab is used to indent; use spaces'],
    ['login: a\n---\nlogin: b', 'u.yaml:2: a second document starts here; a file holds one'],
    ['# nothing\n', 'u.yaml: the file is empty'],
    ['- login: a', 'u.yaml:1: expected fields such as "login:", found a list'],
    ['login: a\nssh_keys: []', 'u.yaml:2: ssh_keys: unknown field; did you mean "sshKeys"?'],
    ['login: a\npassword:', 'u.yaml:2: password: expected text or {file: PATH} or {env: NAME}, found nothing'],
    ['login: a\nhome: {file: x}', 'u.yaml:2: home: expected text, found fields'],
    ['login: a\n__proto__: {login: b}', 'u.yaml:2: __proto__: unknown field'],
    ['groups: &a [*a]', 'u.yaml:1: this is nested too deeply, or an alias is inside its own anchor'],
    ['login: a\nsettings:\n\u00a0\u00a0enabled: true', 'u.yaml:3: a no-break or wide space'],
    ['login:\u00a0a\nemail: b', 'u.yaml:1: a no-break or wide space follows the colon'],
    ['```yaml\nlogin: a\n```', 'u.yaml:1: this is a Markdown code fence'],
    ['// ours\n{\n  "login": "a"\n}', 'u.yaml:1: a comment starts with "#"'],
  ])('refuses %j', (yaml, expected) => {
    expect(inUser(yaml)).toEqual([expect.stringContaining(expected)]);
  });

  it('accepts the marks around a single document', () => {
    expect(inUser('---\nlogin: a\n...\n---\n')).toEqual([]);
  });

  it('bounds what aliases and nesting can make', () => {
    const levels = Array.from({ length: 12 }, (_, i) => `a${i + 1}: &a${i + 1} [${`*a${i}, `.repeat(10)}]`);
    expect(inUser(['a0: &a0 x', ...levels].join('\n'))).toEqual([
      expect.stringContaining('aliases make this document too large'),
    ]);
    expect(inUser(`groups: ${'['.repeat(20_000)}${']'.repeat(20_000)}`)).toHaveLength(1);
    expect(() => readJson(UserSchema, `${'['.repeat(20_000)}${']'.repeat(20_000)}`)).toThrow(/JSON|too deeply/);
  });

  it.each([
    ...[
      '*HUSH',
      '!HUSH',
      '@HUSH',
      '`HUSH',
      '%HUSH',
      '{HUSH}',
      '[HUSH]',
      '"HUSH',
      '"\\qHUSH"',
      'a: HUSH',
      '|HUSH',
      '"a" HUSH',
    ].map((value) => `login: a\npassword: ${value}`),
    'login: a\npassword:HUSH',
    '{login: a, password: abc,HUSH}',
    '{login: a, password:HUSH}',
    'password: {file: "-----BEGIN HUSH"}',
    'password: {env: HUSH!}',
  ])('does not repeat the secret in %j', (yaml) => {
    const lines = inUser(yaml);
    expect(lines).not.toEqual([]);
    expect(lines.join()).not.toContain('HUSH');
  });

  it('fails with nothing but a DocumentError, whatever the text', () => {
    const piece = fc.constantFrom(
      ...'login password groups settings file << : , - ? [ ] { } &a *a ! | " # ---'.split(' '),
      ': ',
      '\n',
      '  ',
      '\t',
    );
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
        expect(() => inUser(pieces.join(''))).not.toThrow();
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});

describe('secrets from files and the environment', () => {
  it('reads text as people save it, beside the document', () => {
    mkdirSync(join(folder, 'sub'));
    save('sub/password.txt', utf16('\uFEFF 007 \r\n'));
    const path = save('sub/user.yaml', 'password: {file: password.txt}\nsshKeys: [{env: KEY}]');
    const { message } = readDocumentFile(UserSchema, path, { environment: { KEY: 'ssh-ed25519 AAAA' } });
    expect(message).toMatchObject({ password: ' 007 ', sshKeys: ['ssh-ed25519 AAAA'] });
  });

  it('lets a legacy code page pass in the comment of a public key, but not in a password', () => {
    save('latin.txt', Buffer.from('ssh-ed25519 AAAA Zoë\r\n', 'latin1'));
    const { message } = readYaml(UserSchema, 'sshKeys: [{file: latin.txt}]', {
      surroundings: { folder, environment: {} },
    });
    expect(message.sshKeys).toEqual(['ssh-ed25519 AAAA Zo\uFFFD']);
    expect(inUser('password: {file: latin.txt}')).toEqual([expect.stringContaining('line 1 is not UTF-8')]);
  });

  it('reads bytes as they are', () => {
    const bytes = Buffer.from([0x99, 0, 13, 10, 0xff, 10]);
    save('key.gpg', bytes);
    for (const source of ['{file: key.gpg}', `{base64: ${bytes.toString('base64')}}`]) {
      const { key } = readYaml(PgpKeySchema, `key: ${source}`, { surroundings: { folder, environment: {} } }).message;
      expect(Buffer.from(key ?? [])).toEqual(bytes);
    }
  });

  it('says which one is missing or empty', () => {
    save('empty', '\n');
    save('huge', Buffer.alloc(5 * 1024 * 1024, 'a'));
    expect(
      inUser('sshKeys:\n- {env: A}\n- {env: B}\n- {file: no}\n- {file: empty}\n- {file: huge}', { B: '' }),
    ).toEqual([
      'u.yaml:2: sshKeys[0]: the environment variable A is not set',
      'u.yaml:3: sshKeys[1]: the environment variable B is empty',
      `u.yaml:4: sshKeys[2]: cannot read ${folder}/no: there is no such file`,
      `u.yaml:5: sshKeys[3]: cannot read ${folder}/empty: it is empty`,
      `u.yaml:6: sshKeys[4]: cannot read ${folder}/huge: it is larger than 4 MiB`,
    ]);
  });

  it('reads neither for a request', () => {
    for (const source of [{ file: save('secret', 'x') }, { env: 'PATH' }]) {
      expect(() => readJson(UserSchema, JSON.stringify({ password: source }))).toThrow('password: expected text');
    }
  });
});

describe('writing', () => {
  it('leaves secrets out', () => {
    expect(toDocument(UserSchema, create(UserSchema, { login: 'a', password: 'b' }))).toEqual({ login: 'a' });
  });

  it('gives back the same message when it is read', () => {
    const awkward = fc.constantFrom(
      '007',
      'null',
      '~',
      '',
      ' ',
      '\n',
      '\r',
      '\t',
      '<<',
      '- ',
      ': ',
      '#',
      '"',
      "'",
      '\u00a0',
      '\u0085',
      '\u2028',
      '\uFEFF',
      '---',
    );
    const text = fc
      .array(fc.oneof(awkward, fc.string({ unit: 'grapheme', maxLength: 4 })), { maxLength: 5 })
      .map((parts) => parts.join(''));
    fc.assert(
      fc.property(text, text, fc.array(text), (login, description, groups) => {
        const user = create(UserSchema, { login, description, groups, settings: { enabled: false } });
        const { message } = readDocumentFile(UserSchema, save('out.yaml', toYaml(UserSchema, user)), {
          environment: {},
        });
        expect(equals(UserSchema, message, user)).toBe(true);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});
