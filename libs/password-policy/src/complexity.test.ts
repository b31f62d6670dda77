import { create } from '@bufbuild/protobuf';
import { CharacterClass, PasswordComplexitySchema } from '@quayside/contracts/auth/v1/policies';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { complexityFaults, generatePassword } from './index.ts';

const { UPPER, LOWER, DIGIT, SYMBOL, UNICODE } = CharacterClass;
const words = new Set(['sunshine', 'crème brûlée']);
const faults = (policy, password) =>
  complexityFaults(create(PasswordComplexitySchema, policy), { password, login: 'Northwind', words });

test.each([
  [{}, 'a', undefined],
  [{ enabled: false, minLength: 20 }, 'a', undefined],
  [{ enabled: true }, '1234567', 'at least 8 characters'],
  [{ minLength: 6 }, '123456', undefined],
  [{ minLength: 6 }, '🙂🙂🙂🙂e\u0301', 'at least 6 characters'],
  [{ minClasses: 3 }, 'abcdefg1', '3 of these'],
  [{ minClasses: 3 }, 'abc defg1', undefined],
  [{ minClasses: 3 }, 'abcdefgé1', undefined],
  [{ minClasses: 5, classes: [DIGIT, SYMBOL] }, 'Abcdefgé1', '2 of these: digits, symbols'],
  [{ minClasses: 5, classes: [DIGIT, SYMBOL] }, '1234567!', undefined],
  [{ maxRepeats: 2 }, 'aabbaabb', undefined],
  [{ maxRepeats: 2 }, 'aabbbaab', '3 times in a row'],
  [{ maxFromLogin: 3 }, 'nor-thw-ind', undefined],
  [{ maxFromLogin: 3 }, 'east-WIND', '4 characters in a row'],
  [{ dictionary: 'd' }, 'SunShine', 'dictionary'],
  [{ dictionary: 'd' }, 'CRÈME BRÛLÉE'.normalize('NFD'), 'dictionary'],
  [{ dictionary: 'd' }, 'sunshine1', undefined],
  [{ dictionary: 'd' }, 'enihsnus', undefined],
  [{ dictionary: 'd', reversedWords: true }, 'enihsnus', 'backwards'],
])('under %j, %j', (policy, password, fault) => {
  const naming = expect.stringContaining(fault ?? '');
  expect(faults(policy, password)).toEqual(fault ? [naming] : []);
});

test('a password can be made up for any policy and login', () => {
  const policies = fc.record({
    minLength: fc.integer({ min: 6, max: 99 }),
    classes: fc.subarray([UPPER, LOWER, DIGIT, SYMBOL, UNICODE]),
    minClasses: fc.nat(5),
    maxRepeats: fc.nat(2),
    maxFromLogin: fc.nat(2),
  });
  const property = fc.property(policies, fc.stringMatching(/^[a-z0-9._]{1,128}$/, { size: 'max' }), (init, login) => {
    const policy = create(PasswordComplexitySchema, init);
    expect(complexityFaults(policy, { login, password: generatePassword(policy, { login }) })).toEqual([]);
  });
  fc.assert(property, { seed: 5, numRuns: 200 });
});
