import { administratorLimitsOf, millisecondsOf } from '@quayside/contracts';
import type { ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { InboundTls, TlsLevel } from '@quayside/contracts/admin/v1/tls';
import { LockoutAction, type PasswordComplexity } from '@quayside/contracts/auth/v1/policies';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import { requirementsOf } from '@quayside/password-policy';
import { DEFAULT_ALGORITHMS, namesIn } from '@quayside/ssh/algorithms';
import { decide } from '@quayside/tls-policy';

const MINUTE_MS = 60_000;
const NINETY_DAYS_MS = 90 * 86_400_000;
const MIN_LOCK_MS = 30 * MINUTE_MS;
export const MAX_ATTEMPTS = 6;
export const MIN_PASSWORD = { minLength: 12, minClasses: 2 };

export interface Requirement<Subject> {
  readonly name: string;
  readonly demand: string;
  /** The fields that decide it. The first is where a refusal points. */
  readonly fields: readonly string[];
  /** Not meeting it is a warning, and refuses no change. */
  readonly isAdvice?: boolean;
  isMetBy(subject: Subject): boolean;
}

const STRONG = `at least ${MIN_PASSWORD.minLength} characters of ${MIN_PASSWORD.minClasses} classes`;
const LOCKING = `at most ${MAX_ATTEMPTS} wrong passwords`;

export const OF_SERVER: readonly Requirement<ServerSettings>[] = [
  {
    name: 'adminIdleTimeout',
    demand: "Administrators' sessions end after at most 15 idle minutes",
    fields: ['administratorPolicy.idleTimeout'],
    isMetBy: ({ administratorPolicy }) => isWithin(administratorLimitsOf(administratorPolicy).idleMs, 15 * MINUTE_MS),
  },
  {
    name: 'adminLockout',
    demand: `Administrators are locked out after ${LOCKING}`,
    fields: ['administratorPolicy.lockout'],
    isMetBy: ({ administratorPolicy }) =>
      isWithin(administratorLimitsOf(administratorPolicy).lockout?.attempts, MAX_ATTEMPTS),
  },
  {
    name: 'adminPasswords',
    demand: `Administrators' passwords have ${STRONG}`,
    fields: ['administratorPolicy.passwordComplexity'],
    isMetBy: ({ administratorPolicy }) => isStrong(administratorPolicy?.passwordComplexity),
  },
  {
    name: 'adminOutsidePasswords',
    demand: "No directory or identity provider checks administrators' passwords, beyond this policy's reach",
    fields: ['authManager', 'singleSignOn'],
    isAdvice: true,
    isMetBy: checksOwnPasswords,
  },
  {
    name: 'serverTls',
    demand: "Administration and the server's TLS policy use TLS 1.2 or later",
    fields: ['tls'],
    isMetBy: ({ tls }) => [tls?.admin, tls?.global, ...levelsIn(tls?.inbound)].every(isModern),
  },
  {
    name: 'clearChannels',
    demand: 'FTPS clients cannot drop TLS',
    fields: ['ftps'],
    isMetBy: ({ ftps }) => !ftps?.allowClearCommandChannel && !ftps?.allowClearDataChannel,
  },
  {
    name: 'adminInactivity',
    demand: 'Administrators who are unused for 90 days are removed',
    fields: ['administratorPolicy.removeUnusedAfter'],
    isAdvice: true,
    isMetBy: ({ administratorPolicy }) => isWithin(administratorLimitsOf(administratorPolicy).unusedMs, NINETY_DAYS_MS),
  },
];

/** They are given sites with their defaults filled in. */
export const OF_SITE: readonly Requirement<Site>[] = [
  {
    name: 'plainFtp',
    demand: 'FTP without TLS is off',
    fields: ['ftp'],
    isMetBy: ({ ftp }) => !ftp?.enabled,
  },
  {
    name: 'plainHttp',
    demand: 'HTTP without TLS is off, or only redirects',
    fields: ['http', 'httpOptions.redirectToHttps'],
    isMetBy: ({ http, httpOptions }) => !http?.enabled || httpOptions?.redirectToHttps === true,
  },
  {
    name: 'siteTls',
    demand: "The site's TLS policy uses TLS 1.2 or later",
    fields: ['tls.inbound'],
    isMetBy: ({ tls }) => levelsIn(tls?.inbound).every(isModern),
  },
  {
    name: 'sshAlgorithms',
    demand: 'SSH offers no weak algorithm',
    fields: ['sshOptions'],
    isMetBy: ({ sshOptions }) =>
      (['ciphers', 'macs', 'keyExchanges'] as const).every((kind) =>
        namesIn(sshOptions?.[kind] ?? '').every(
          (name) => DEFAULT_ALGORITHMS[kind].includes(name) || name.endsWith('-sha512'),
        ),
      ),
  },
  {
    name: 'outsidePasswords',
    demand: "No directory or identity provider checks users' passwords, beyond this policy's reach",
    fields: ['authManager', 'singleSignOn'],
    isAdvice: true,
    isMetBy: checksOwnPasswords,
  },
];

/** Each is decided by one setting, and holds for a site and for each template and user that does not inherit it. */
export const OF_ACCOUNTS: readonly (Omit<Requirement<AccountSettings>, 'fields'> & {
  setting: keyof AccountSettings;
})[] = [
  {
    name: 'lockout',
    demand: `Users are locked out for 30 minutes or more after ${LOCKING}, counted over at least a minute`,
    setting: 'lockout',
    isMetBy: ({ lockout }) =>
      isOn(lockout) &&
      (lockout?.attempts ?? 0) <= MAX_ATTEMPTS &&
      millisecondsOf(lockout?.within, MINUTE_MS) >= MINUTE_MS &&
      (lockout?.action === LockoutAction.DISABLE || millisecondsOf(lockout?.lockFor, MIN_LOCK_MS) >= MIN_LOCK_MS),
  },
  {
    name: 'passwords',
    demand: `Users' passwords have ${STRONG}`,
    setting: 'passwordComplexity',
    isMetBy: ({ passwordComplexity }) => isStrong(passwordComplexity),
  },
  {
    name: 'passwordHistory',
    demand: 'The last 4 passwords cannot be chosen again',
    setting: 'passwordHistory',
    isAdvice: true,
    isMetBy: ({ passwordHistory = 0 }) => passwordHistory >= 4,
  },
  {
    name: 'passwordExpiry',
    demand: 'Passwords expire after at most 90 days',
    setting: 'passwordExpiry',
    isAdvice: true,
    isMetBy: ({ passwordExpiry }) =>
      isOn(passwordExpiry) && isWithin(millisecondsOf(passwordExpiry?.maxAge, NINETY_DAYS_MS), NINETY_DAYS_MS),
  },
  {
    name: 'inactivity',
    demand: 'Accounts that are idle for 90 days are disabled or deleted',
    setting: 'inactivity',
    isAdvice: true,
    isMetBy: ({ inactivity }) => isOn(inactivity) && millisecondsOf(inactivity?.after) <= NINETY_DAYS_MS,
  },
];

/** Clearing a policy's last detail leaves an empty message, which sets nothing. */
export function setsAnything(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return value !== undefined;
  return Object.entries(value).some(
    ([name, part]) => name !== '$typeName' && (Array.isArray(part) ? part.length > 0 : part !== undefined),
  );
}

function isOn(policy: { enabled?: boolean } | undefined): boolean {
  return policy?.enabled ?? setsAnything(policy);
}

/** 0 stands for no limit. */
function isWithin(value: number | undefined, most: number): boolean {
  return !!value && value <= most;
}

function isStrong(policy: PasswordComplexity | undefined): boolean {
  const { minLength = 0, minClasses = 0 } = requirementsOf(policy) ?? {};
  return minLength >= MIN_PASSWORD.minLength && minClasses >= MIN_PASSWORD.minClasses;
}

function checksOwnPasswords({ authManager, singleSignOn }: Site | ServerSettings): boolean {
  return !authManager && !singleSignOn;
}

function levelsIn(inbound: InboundTls | undefined): (TlsLevel | undefined)[] {
  return [inbound?.all, inbound?.https, inbound?.ftpsExplicit, inbound?.ftpsImplicit];
}

function isModern(settings: TlsLevel | undefined): boolean {
  return ['TLSv1.2', 'TLSv1.3'].includes(decide([{ name: '', settings }]).options.minVersion ?? '');
}
