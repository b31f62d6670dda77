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
import { layoutOf } from '../sites/layout.repository.ts';
import { differences } from './differences.ts';
import { locatedSettings, type Anchor, type Rule } from './locations.ts';
import { beginConversion, configuredRules, statesOf, tieState, type State } from './states.repository.ts';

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

  /** In the order of the anchors. None for a site in which no folder has ever had the setting. */
  async of(db: Transaction, site: Site, anchors: readonly Anchor[], layout: number): Promise<EncryptionSpec[]> {
    const states = await this.reconcile(db, site, anchors, layout);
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

  /** Before a folder's setting is committed, so that no backup has the setting without the key. */
  async ensureKey(site: string): Promise<void> {
    await this.keysOf(site);
  }

  private async reconcile(
    db: Transaction,
    { name: site, ignoreCase = false }: Site,
    anchors: readonly Anchor[],
    layout: number,
  ): Promise<State[]> {
    const [rules, states] = [await configuredRules(db, site), await statesOf(db, site)];
    if (states.length + rules.length === 0) return [];
    const wanted = locatedSettings(rules, anchors, ignoreCase);
    const { begun, ended, ties } = differences(states, wanted, anchors, ignoreCase);
    const begin = (change: Pick<State, 'location' | 'setting' | 'setAt'>): Promise<void> =>
      beginConversion(db, { site, ignoreCase, ...change }, CONVERSION_DELAY_MS);
    for (const change of begun) await begin(change);
    // Mounts and settings that were read on either side of a change would pass for a setting that has been removed.
    if (ended.length + ties.length > 0 && (await layoutOf(db, site)) === layout) {
      for (const location of ended) await begin({ location, setting: null, setAt: '' });
      for (const { location, setAt } of ties) await tieState(db, site, location, setAt);
    }
    return begun.length + ended.length > 0 ? statesOf(db, site) : states;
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
