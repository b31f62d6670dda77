import { QuaysideError } from '@quayside/errors';
import type { Authority } from './authority.ts';

/** A refusal, as for a port that is taken, may name a site of which the caller is to know nothing. */
export function withoutOtherSites(error: QuaysideError, authority: Authority): QuaysideError {
  if (authority.runsServer || error.code !== 'invalid') return error;
  const hide = (text: string): string =>
    text.replace(/the site "([^"]*)"/g, (whole, site: string) => (authority.knows(site) ? whole : 'another site'));
  const violations = error.violations.map(({ field, message }) => ({ field, message: hide(message) }));
  return new QuaysideError(error.code, hide(error.message), { violations, cause: error });
}
