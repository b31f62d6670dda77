import type { AccountLimits, SiteLimits } from '@quayside/contracts/auth/v1/limits';

export type CapReason = 'tooManyPerSite' | 'tooManyPerUser' | 'tooManyPerAddress';

/** A limit on seats. */
export interface Cap {
  readonly limit: number;
  /** The columns in which the seats that it counts equal the new one, besides the site. */
  readonly sharing: readonly ('origin' | 'user_id')[];
  readonly reason: CapReason;
  /** Names the setting. */
  readonly message: string;
}

export function capsOnConnections(site?: SiteLimits): Cap[] {
  return [
    cap(site?.connectionsPerAddress, ['origin'], 'from this address', "the site's limits.connectionsPerAddress"),
    cap(site?.connections, [], 'to this site', "the site's limits.connections"),
  ].filter(({ limit }) => limit > 0);
}

export function capsOnLogins(site?: SiteLimits, account?: AccountLimits): Cap[] {
  const ofBoth = ['user_id', 'origin'] as const;
  return [
    cap(account?.loginsPerAddress, ofBoth, 'of this user from this address', "the account's limits.loginsPerAddress"),
    cap(account?.logins, ['user_id'], 'of this user', "the account's limits.logins"),
    cap(site?.loginsPerUser, ['user_id'], 'of this user', "the site's limits.loginsPerUser"),
    cap(site?.logins, [], 'to this site', "the site's limits.logins"),
  ].filter(({ limit }) => limit > 0);
}

function cap(limit: number | undefined, sharing: Cap['sharing'], whose: string, setting: string): Cap {
  const perUserOrSite = sharing.includes('user_id') ? 'tooManyPerUser' : 'tooManyPerSite';
  const reason = sharing.includes('origin') ? 'tooManyPerAddress' : perUserOrSite;
  return { limit: limit ?? 0, sharing, reason, message: `Too many connections ${whose}: ${setting} is ${limit}` };
}
