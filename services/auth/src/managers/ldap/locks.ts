import { barOf as windowsBarOf, STATE_ATTRIBUTES } from '../active-directory/account-state.ts';
import type { Bar } from '../auth-manager.ts';
import { DirectoryError } from '../directory.ts';
import type { Found, Reader } from './reader.ts';

/** Of 389 Directory Server, OpenDJ and eDirectory. */
const SWITCHES = ['nsAccountLock', 'ds-pwp-account-disabled', 'loginDisabled'];
/** Of OpenLDAP and FreeIPA. */
const ENDS = ['pwdEndTime', 'krbPrincipalExpiration'];

export const LOCK_ATTRIBUTES = [
  'pwdAccountLockedTime',
  'pwdPolicySubentry',
  'pwdStartTime',
  'shadowExpire',
  ...SWITCHES,
  ...ENDS,
  ...STATE_ATTRIBUTES,
];

/** In pwdAccountLockedTime, this says that an administrator has locked the account. */
const FOR_GOOD = /^0000/;
const DAY_MS = 86_400_000;

/** What entries say of themselves that keeps their people out. For one inquiry. */
export class Locks {
  private readonly durations = new Map<string, number | undefined>();

  constructor(
    private readonly reader: Reader,
    private readonly defaultPolicy: string | undefined,
  ) {}

  async barOf(found: Found, now: number): Promise<Bar | undefined> {
    const { entry } = found;
    const windowsBar = entry.text('userAccountControl') && windowsBarOf(entry, now);
    if (windowsBar) return windowsBar;
    const locked = entry.text('pwdAccountLockedTime');
    const isOff = SWITCHES.some((each) => entry.text(each)?.toLowerCase() === 'true');
    if (isOff || FOR_GOOD.test(locked ?? '') || now < timeOf(entry.text('pwdStartTime'))) return 'accountDisabled';
    const lastDay = Number(entry.text('shadowExpire'));
    const hasEnded = ENDS.some((each) => timeOf(entry.text(each)) <= now);
    if (hasEnded || (lastDay > 0 && lastDay * DAY_MS <= now)) return 'accountExpired';
    if (locked === undefined) return undefined;
    // The attribute outlasts its lock until the next bind, so with no policy to go by, only a bind can tell.
    const duration = await this.durationOf(found);
    return duration !== undefined && now < timeOf(locked) + duration ? 'directoryLocked' : undefined;
  }

  private async durationOf({ entry, servers }: Found): Promise<number | undefined> {
    const dn = entry.text('pwdPolicySubentry') ?? this.defaultPolicy;
    if (dn === undefined) return undefined;
    if (!this.durations.has(dn)) {
      const policy = await this.reader.read(`Read the policy ${dn}`, dn, ['pwdLockout', 'pwdLockoutDuration'], servers);
      // Else a slip in passwordPolicyDn would let the keys of those who are locked out in.
      if (!policy) throw new DirectoryError(`The policy ${dn} is not there, or may not be read`);
      const locks = policy.text('pwdLockout')?.toUpperCase() === 'TRUE';
      this.durations.set(dn, locks ? Number(policy.text('pwdLockoutDuration')) * 1000 || Infinity : undefined);
    }
    return this.durations.get(dn);
  }
}

/** Of a Generalized Time (RFC 4517 section 3.3.13), to the second. NaN for anything else. */
function timeOf(text = ''): number {
  const match = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?(?:[.,]\d+)?(?:Z|([+-]\d\d)(\d\d)?)$/.exec(text);
  if (!match) return NaN;
  const [, year, month, day, hour, minute = '00', second = '00', zoneHours = '+00', zoneMinutes = '00'] = match;
  return Date.parse(`${year}-${month}-${day}T${hour}:${minute}:${second}${zoneHours}:${zoneMinutes}`);
}
