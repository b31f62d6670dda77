import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { FindLossesRequest } from '@quayside/contracts/node/v1/site_data';
import { hasCode } from '@quayside/errors';
import { childOf, privateFolderOf, stateOf, withState } from '@quayside/filesystem';
import { counted, SiteLosses } from '@quayside/resources';
import type { VolumePlace } from './places.service.ts';
import { SitesService } from './sites.service.ts';
import type { Tree } from './tree.ts';

/** Owner, target folder, target name, file. */
const STAGING_DEPTH = 4;
/** Each upload is kept until the rules have seen it, even in a site that has none. That takes a second or two. */
const [RELEASE_WAITS, RELEASE_PAUSE_MS] = [20, 250];

type Choice = (place: VolumePlace) => boolean;
type Waiting = Record<'unfinished' | 'acknowledged', string[]>;

/** What lies in the private folders of a site's tree, where no client would find it again. */
@Injectable()
export class TreeLosses extends SiteLosses {
  constructor(private readonly sites: SitesService) {
    super();
  }

  async find({ site, rootOnly }: FindLossesRequest): Promise<string[]> {
    try {
      const tree = await this.sites.freshTreeOf(site);
      const { unfinished, acknowledged } = await waitingIn(tree, (place) => !rootOnly || isInRoot(tree, place));
      return [...unfinished, ...acknowledged];
    } catch (error) {
      if (!hasCode(error, 'denied', 'invalid', 'notAFolder')) throw error;
      return [`whatever is in storage that cannot be read (${error.message})`];
    }
  }
}

/** A mount with a relative target on disk lies in the root, and moves with it. */
function isInRoot({ places }: Tree, { store, folder }: VolumePlace): boolean {
  const root = places.get('');
  return store === root?.store && `${folder}/`.startsWith(`${root?.folder}/`);
}

/** What clients were told had arrived, and still waits in the private folders of the chosen volumes. */
export async function acknowledgedIn(tree: Tree, isChosen: Choice): Promise<string[]> {
  return (await waitingIn(tree, isChosen)).acknowledged;
}

async function waitingIn(tree: Tree, isChosen: Choice, waitsLeft = RELEASE_WAITS): Promise<Waiting> {
  const staged: string[] = [];
  let versions = 0;
  for (const { id, storage } of tree.storage.volumes) {
    if (!storage || !isChosen(tree.places.get(id) as VolumePlace)) continue;
    for await (const key of keysBelow(tree, privateFolderOf(id, 'staging'), STAGING_DEPTH)) staged.push(key);
    versions += (await tree.storage.names(privateFolderOf(id, 'versions'))).length;
  }
  const all = new Set(staged);
  const live = staged.filter((key) => stateOf(key) !== 'lost' && !all.has(withState(key, 'superseded')));
  if (live.length === 0 && versions > 0 && waitsLeft > 0) {
    await sleep(RELEASE_PAUSE_MS);
    return waitingIn(tree, isChosen, waitsLeft - 1);
  }
  const held = live.filter((key) => stateOf(key) === 'held').length;
  return {
    unfinished: counted(live.length - held, 'unfinished upload', 'unfinished uploads'),
    acknowledged: [
      ...counted(held, 'complete upload that waits for its rename', 'complete uploads that wait for their rename'),
      ...counted(versions, 'file that rules still need', 'files that rules still need'),
    ],
  };
}

async function* keysBelow(tree: Tree, folder: string, depth: number): AsyncGenerator<string> {
  for (const name of await tree.storage.names(folder)) {
    if (depth === 1) yield childOf(folder, name);
    else yield* keysBelow(tree, childOf(folder, name), depth - 1);
  }
}
