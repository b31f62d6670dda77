import { isDeepStrictEqual } from 'node:util';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { FolderKeyService } from '@quayside/contracts/keys/v1/folder_keys';
import { EncryptionSpecSchema, type EncryptionSpec } from '@quayside/contracts/vfs/v1/storage';
import type { Transaction } from '@quayside/database';
import { VIEW_LIFETIME_MS } from '@quayside/filesystem';
import type { Client } from '@quayside/rpc';
import { Clock, Peers } from '@quayside/service';
import { below, EncryptionPolicy } from '@quayside/storage';
import { locatedSettings, pathTo, type Anchor, type Rule } from './locations.ts';
import { beginConversion, configuredRules, statesOf, type State } from './states.repository.ts';

/** By then no view is in use that does not know of the conversion. */
export const CONVERSION_DELAY_MS = VIEW_LIFETIME_MS + 1000;
const REREAD_KEYS_MS = 10_000;

/**
 * Compares what the folders' settings ask for with how files are stored, before any volume is used. So whatever has
 * changed it, be it a setting, a mount or a restore, the files are converted, and stay readable meanwhile.
 */
@Injectable()
export class EncryptionSpecs {
  private readonly client: Client<typeof FolderKeyService>;
  private readonly known = new Map<string, { keys: Uint8Array[]; askedAt: number }>();

  constructor(
    private readonly clock: Clock,
    peers: Peers,
  ) {
    this.client = peers.client(FolderKeyService);
  }

  /** In the order of the anchors. None for a site that has never had an encrypted folder. */
  async of(db: Transaction, site: Site, anchors: readonly Anchor[]): Promise<EncryptionSpec[]> {
    const states = await this.reconcile(db, site, anchors);
    if (states.length === 0) return [];
    const siteKeys = await this.keysOf(site.name);
    const { ignoreCase } = site;
    const rules = rulesOf(states);
    const converting = states.filter((state) => state.converting).map(({ location }) => location);
    const policy = new EncryptionPolicy({ rules, converting, ignoreCase });
    return anchors.map(({ location: top }) =>
      create(EncryptionSpecSchema, {
        siteKeys,
        ignoreCase,
        rules: [
          { folder: '/', files: policy.encryptsIn(top), subfolders: policy.encryptsBelow(top) },
          ...rules.map((rule) => ({ ...rule, folder: below(top, rule.folder) ?? '' })).filter(({ folder }) => folder),
        ],
        converting: policy.isMixed(top) ? ['/'] : converting.flatMap((location) => below(top, location) || []),
      }),
    );
  }

  private async reconcile(
    db: Transaction,
    { name: site, ignoreCase = false }: Site,
    anchors: readonly Anchor[],
  ): Promise<State[]> {
    const [rules, states] = [await configuredRules(db, site), await statesOf(db, site)];
    const isEncrypting = states.length > 0 || rules.some(({ files, subfolders }) => files || subfolders);
    if (!isEncrypting) return [];
    const wanted = new Map<string, State['setting']>(locatedSettings(rules, anchors, ignoreCase));
    // What no path leads to any more is left as it is.
    for (const { location, setting } of states) {
      if (setting && !wanted.has(location) && pathTo(anchors, location)) wanted.set(location, null);
    }
    for (const state of states) {
      const isSame = state.ignoreCase === ignoreCase && isDeepStrictEqual(state.setting, wanted.get(state.location));
      if (isSame) wanted.delete(state.location);
    }
    for (const [location, setting] of wanted) {
      await beginConversion(db, { site, location, setting, ignoreCase }, CONVERSION_DELAY_MS);
    }
    return wanted.size > 0 ? statesOf(db, site) : states;
  }

  /** Only a restore adds a key, so those that are known serve while they are read again, or cannot be. */
  private async keysOf(site: string): Promise<Uint8Array[]> {
    const ask = async (): Promise<Uint8Array[]> => {
      const { keys } = await this.client.getFolderKeys({ site });
      this.known.set(site, { keys, askedAt: this.clock.now() });
      return keys;
    };
    const known = this.known.get(site);
    if (!known) return ask();
    if (this.clock.now() - known.askedAt > REREAD_KEYS_MS) {
      known.askedAt = this.clock.now();
      ask().catch(() => undefined);
    }
    return known.keys;
  }
}

export function rulesOf(states: readonly State[]): Rule[] {
  return states.flatMap(({ location, setting }) => (setting ? { folder: location, ...setting } : []));
}
