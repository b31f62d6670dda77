import { administratorLimitsOf } from '@quayside/contracts';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Violation } from '@quayside/errors';
import { IpList, originOf } from '@quayside/ip-rules';
import { administratorSignOnViolations } from '../realms/single-sign-on.policy.ts';
import { cipherViolations } from '../tls/cipher.policy.ts';

const MINUTE_MS = 60_000;
const LOCK_MINUTES = [30, 60, 90];
const ONLY_FOR_USERS = ['refreshEvery', 'createOnlyAtSignIn', 'whenGone', 'groups', 'createTemplates', 'smartCards'];

export function* serverViolations(settings: ServerSettings): Generator<Violation> {
  yield* cipherViolations(ServerSettingsSchema, settings);
  const { groups = [], ...manager } = settings.authManager ?? {};
  for (const [name, value] of Object.entries({ ...manager, groups: groups[0] })) {
    if (value !== undefined && ONLY_FOR_USERS.includes(name))
      yield { field: `authManager.${name}`, message: "is only for a site's users" };
  }
  yield* administratorSignOnViolations(settings.singleSignOn);
  const policy = settings.administratorPolicy;
  const { idleMs } = administratorLimitsOf(policy);
  if (idleMs !== 0 && (idleMs < MINUTE_MS || idleMs > 9999 * MINUTE_MS)) {
    yield { field: 'administratorPolicy.idleTimeout', message: 'expected 1 to 9999 minutes, or 0s for never' };
  }
  const lockFor = policy?.lockout?.lockFor;
  if (lockFor && (lockFor.nanos !== 0 || !LOCK_MINUTES.includes(Number(lockFor.seconds) / 60))) {
    yield { field: 'administratorPolicy.lockout.lockFor', message: 'expected 30m, 60m or 90m' };
  }
}

/** Why an address may not administer the server, if it may not. The machine itself always may, so no list is final. */
export function addressRefusal(
  { remoteAdministration, ipAccess }: ServerSettings,
  address: string,
): string | undefined {
  if (address === '::1' || originOf(address) === '127.0.0.1') return undefined;
  if (remoteAdministration === false) return 'remote administration is off';
  const { allowed, description } = new IpList(ipAccess).decide(address);
  return allowed ? undefined : `the server's IP list denies it by ${description}`;
}
