import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { hash as argon2 } from '@node-rs/argon2';
import { expect, test } from 'vitest';
import { isHashOf, problemWithHash } from './schemes.ts';

async function expectHash(stored, password) {
  expect([problemWithHash(stored), await isHashOf(stored, password), await isHashOf(stored, `x${password}`)]).toEqual([
    undefined,
    true,
    false,
  ]);
}

test.runIf(existsSync('/usr/bin/openssl')).each(['-1', '-apr1', '-5', '-6'])(
  "takes openssl passwd %s's",
  async (kind) => {
    const passwords = [
      'a',
      'Grüße €',
      ...[15, 16, 17, 32, 33, 64, 65, 200].map((length) => 'pass'.repeat(50).slice(0, length)),
    ];
    for (const salt of [[], ['-salt', 'x'], ...(/[56]/.test(kind) ? [['-salt', 'rounds=1234$abc']] : [])]) {
      const hashes = execFileSync('openssl', ['passwd', kind, ...salt, ...passwords], { encoding: 'utf8' }).trim();
      for (const [index, stored] of hashes.split('\n').entries()) await expectHash(stored, passwords[index]);
    }
  },
);

test.each([
  '$2b$04$abcdefghijklmnopqrstuughE8Ev8uGFaUgY2cNEySvxngrb/Jzdm',
  '$2y$04$abcdefghijklmnopqrstuughE8Ev8uGFaUgY2cNEySvxngrb/Jzdm',
  '{CRYPT}$1$salt$qJH7.N4xYta3aEG/dfqo/0',
  '{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g=',
  '{SSHA}yI6cZwQadOA1e+/f+T+H3eCQQhRzYWx0',
  '{SMD5}swXK27O85U86pZxk/sAN6nNhbHQ=',
  '{SSHA256}eje4XIkY6sGakInA+loqtNzj+QUo3N7sEIsj3fNge5lzYWx0',
  '5f4dcc3b5aa765d61d8327deb882cf99',
  '5BAA61E4C9B93F3F0682250B6CF8331B7EE68FD8',
  'XohImNooBHFR0OVvjcYpJ3NgPQ1qq73WKhHvch0VQtg=',
  'e201065d0554652615c320c00a1d5bc8edca469d72c2790e24152d0c1e2b6189',
  'sQnzu7wkTrgkQZF+0G1hi5AI3Qmzvv0bXgc5THBqi7mAsdd4Xll27ASbRt9fEyavWi6m0QP9B8lThf+rDKy8hg==',
])('takes %s', (stored) => expectHash(stored, 'password'));

test('takes Argon2 at another cost', async () => {
  await expectHash(`{ARGON2}${await argon2('password', { memoryCost: 64, timeCost: 3, algorithm: 1 })}`, 'password');
});

test.each([
  ['abJnggxhB/yWI', 'DES crypt'],
  [`$2b$15$${'a'.repeat(53)}`, 'costs too much'],
  [`$6$rounds=999999999$x$${'a'.repeat(86)}`, 'costs too much'],
  [`$argon2id$v=19$m=4194304,t=1,p=1$${'a'.repeat(22)}$${'a'.repeat(43)}`, 'costs too much'],
  ['{SSHA}YWJj', 'cut short'],
  ['$1$salt$cut', 'no known kind'],
  ['', 'no known kind'],
])('refuses %s', (stored, problem) => expect(problemWithHash(stored)).toContain(problem));
