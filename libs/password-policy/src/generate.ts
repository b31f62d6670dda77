import { randomInt } from 'node:crypto';
import { CharacterClass, type PasswordComplexity } from '@quayside/contracts/auth/v1/policies';
import { complexityFaults, type Candidate } from './complexity.ts';
import { requirementsOf } from './requirements.ts';

const MIN_LENGTH = 24;
const MAX_DRAWS = 100_000;

/** With no characters that look alike, and none that a shell or a URL reads as its own. In the order of preference. */
const ALPHABETS = new Map([
  [CharacterClass.LOWER, 'abcdefghijkmnopqrstuvwxyz'],
  [CharacterClass.UPPER, 'ABCDEFGHJKLMNPQRSTUVWXYZ'],
  [CharacterClass.DIGIT, '23456789'],
  [CharacterClass.SYMBOL, '._'],
  [CharacterClass.UNICODE, 'äéñöü'],
]);

/** A random password that the policy takes. It has letters and digits only, unless the policy needs more. */
export function generatePassword(policy: PasswordComplexity | undefined, owner: Omit<Candidate, 'password'>): string {
  const { minLength = 0, minClasses = 0, classes = [], maxRepeats, maxFromLogin } = requirementsOf(policy) ?? {};
  const needed = [...ALPHABETS.keys()].filter((id) => classes.some((each) => each.id === id)).slice(0, minClasses);
  const used = new Set([CharacterClass.LOWER, CharacterClass.UPPER, CharacterClass.DIGIT, ...needed]);
  const alphabet = [...used].map((id) => ALPHABETS.get(id)).join('');
  const login = owner.login.toLowerCase();
  // Under the strictest limits, too few long passwords would pass by chance.
  const isBarred = (pair: string): boolean =>
    (maxRepeats === 1 && pair[0] === pair[1]) || (maxFromLogin === 1 && login.includes(pair.toLowerCase()));

  let password = '';
  for (let draws = 0; draws < MAX_DRAWS; draws++) {
    const next = alphabet.charAt(randomInt(alphabet.length));
    if (password === '' || !isBarred(password.slice(-1) + next)) password += next;
    if (password.length < Math.max(MIN_LENGTH, minLength)) continue;
    if (complexityFaults(policy, { ...owner, password }).length === 0) return password;
    password = '';
  }
  throw new Error('No password that meets the policy was found');
}
