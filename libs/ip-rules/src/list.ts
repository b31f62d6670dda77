import { parseAddress } from './address.ts';
import { matches, parseMask, type Mask } from './mask.ts';

/** The message IpRule fits. */
export interface IpRuleSpec {
  readonly kind:
    | { readonly case: 'allow' | 'deny'; readonly value: string }
    | { readonly case: 'bans'; readonly value: boolean }
    | { readonly case: undefined };
}

/** The message IpAccess fits. */
export interface IpListSpec {
  readonly enabled?: boolean;
  readonly rules: readonly IpRuleSpec[];
  readonly allowOthers?: boolean;
}

export interface Decision {
  readonly allowed: boolean;
  readonly by: 'rule' | 'ban' | 'default';
  /** Of the rule that decided; 0 is the first. */
  readonly position?: number;
  /** Such as "rule 2 (deny 10.*.*.*)". */
  readonly description: string;
}

interface Banned {
  find(address: string): unknown;
}

type Entry = { readonly mask: Mask; readonly decision: Decision } | 'bans';

const BANNED: Decision = { allowed: false, by: 'ban', description: 'an automatic ban' };

/** Ordered rules, of which the first that matches decides. The bans come first, unless a rule gives them a place. */
export class IpList {
  private readonly entries: Entry[];
  private readonly otherwise: Decision;

  /** With no list, or one that is switched off, only bans refuse. */
  constructor(spec?: IpListSpec) {
    const { rules = [], allowOthers: allowed = true } = spec?.enabled === false ? {} : (spec ?? {});
    this.entries = rules.map(entryOf);
    if (!this.entries.includes('bans')) this.entries.unshift('bans');
    this.otherwise = { allowed, by: 'default', description: `the default (${allowed ? 'allow' : 'deny'})` };
  }

  decide(address: string, bans?: Banned): Decision {
    const bytes = parseAddress(address);
    for (const entry of this.entries) {
      if (entry === 'bans') {
        if (bans?.find(address)) return BANNED;
      } else if (bytes ? matches(entry.mask, bytes) : !entry.decision.allowed) {
        // An address that cannot be read might be any that a rule denies.
        return entry.decision;
      }
    }
    return this.otherwise;
  }

  /** Whether an allow rule comes before the bans. */
  exempts(address: string): boolean {
    return this.decide(address, { find: () => true }).allowed;
  }
}

const PRIVATE = ['127.0.0.0/8', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '100.64.0.0/10', '::1', 'fc00::/7'];
const ONLY_PRIVATE = new IpList({
  rules: PRIVATE.map((value) => ({ kind: { case: 'allow', value } })),
  allowOthers: false,
});

/** Loopback, and the ranges of RFC 1918, 6598 and 4193. */
export function isPrivate(address: string): boolean {
  return ONLY_PRIVATE.decide(address).allowed;
}

function entryOf({ kind }: IpRuleSpec, position: number): Entry {
  if (kind.case === 'bans') return 'bans';
  const mask = kind.case ? parseMask(kind.value) : 'it is empty';
  if (typeof mask === 'string' || !kind.case) throw new RangeError(`IP rule ${position} is not valid: ${String(mask)}`);
  const description = `rule ${position} (${kind.case} ${kind.value})`;
  return { mask, decision: { allowed: kind.case === 'allow', by: 'rule', position, description } };
}
