import { runInNewContext } from 'node:vm';
import { SignOnRefusal } from './refusal.ts';

const MAX_NAME_LENGTH = 1024;
/** One site's pattern must not hold up the sign-ins of all. */
const MATCH_TIMEOUT_MS = 500;

/** The signs for ohm, kelvin and ångström fold to letters, so a name with one would be taken for another's. */
const LOOKALIKES = /[\u2126\u212A\u212B]/u;

/** The login that a provider's name for a person stands for. */
export function loginOf(name: string, pattern: string | undefined): string {
  if (name === '' || name.length > MAX_NAME_LENGTH || /\p{Cc}/u.test(name) || !name.isWellFormed())
    throw new SignOnRefusal('noLogin', 'The name is empty or too long, or holds a control character');
  if (LOOKALIKES.test(name)) throw new SignOnRefusal('noLogin', `The name "${name}" has a sign in place of a letter`);
  if (!pattern) return name;
  const match = matchOf(new RegExp(`^(?:${pattern})$`, 'u'), name);
  // Of alternatives, each may have a group of its own.
  const login = match && (match.length > 1 ? match.slice(1).find(Boolean) : name);
  if (!login) throw new SignOnRefusal('noLogin', `The name "${name}" does not match loginPattern`);
  return login;
}

function matchOf(pattern: RegExp, name: string): RegExpExecArray | null {
  try {
    return runInNewContext(
      'pattern.exec(name)',
      { pattern, name },
      { timeout: MATCH_TIMEOUT_MS },
    ) as RegExpExecArray | null;
  } catch {
    throw new SignOnRefusal('noLogin', `loginPattern takes too long for the name "${name}"`);
  }
}
