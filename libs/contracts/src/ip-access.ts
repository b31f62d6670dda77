import type { Violation } from '@quayside/errors';
import { maskProblem } from '@quayside/ip-rules';
import type { IpAccess } from './gen/quayside/auth/v1/ip_rules_pb.ts';

/** What field rules cannot say about a list of IP rules. */
export function* ipAccessViolations(
  { rules }: IpAccess,
  at: string,
  { hasBans }: { hasBans: boolean },
): Generator<Violation> {
  const bansAt = rules.findIndex(({ kind }) => kind.case === 'bans');
  for (const [index, { kind }] of rules.entries()) {
    const field = `${at}.rules[${index}]`;
    if (kind.case === 'allow' || kind.case === 'deny') {
      const message = maskProblem(kind.value);
      if (message) yield { field: `${field}.${kind.case}`, message };
    } else if (kind.value !== true) {
      yield { field, message: 'expected "allow: MASK", "deny: MASK" or "bans: true"' };
    } else if (!hasBans) {
      yield { field, message: "only a site's own ipAccess has bans" };
    } else if (index !== bansAt) {
      yield { field, message: `the bans have their place already, as rule ${bansAt}` };
    }
  }
}
