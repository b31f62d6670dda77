import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { FindLossesRequest } from '@quayside/contracts/node/v1/site_data';
import { hasCode } from '@quayside/errors';
import { childOf, privateFolderOf, stateOf, withState } from '@quayside/filesystem';
import { counted, SiteLosses } from '@quayside/resources';
import { SitesService } from './sites.service.ts';
import type { Tree } from './tree.ts';

/** Owner, target folder, target name, file. */
const STAGING_DEPTH = 4;
/** Each upload is kept until the rules have seen it, even in a site that has none. That takes a second or two. */
const [RELEASE_WAITS, RELEASE_PAUSE_MS] = [20, 250];

/** What lies in the private folders of a site's tree, where no client would find it again. */
@Injectable()
export class TreeLosses extends SiteLosses {
  constructor(private readonly sites: SitesService) {
    super();
  }

  async find({ site, rootOnly }: FindLossesRequest): Promise<string[]> {
    try {
      return await unfinishedIn(await this.sites.freshTreeOf(site), rootOnly);
    } catch (error) {
      if (!hasCode(error, 'denied', 'invalid', 'notAFolder')) throw error;
      return [`whatever is in storage that cannot be read (${error.message})`];
    }
  }
}

/** A mount with a relative target on disk lies in the root, and moves with it. */
async function unfinishedIn(tree: Tree, rootOnly: boolean, waitsLeft = RELEASE_WAITS): Promise<string[]> {
  const root = tree.places.get('');
  const staged: string[] = [];
  let versions = 0;
  for (const { id, storage } of tree.storage.volumes) {
    const place = tree.places.get(id);
    const isInRoot = place?.store === root?.store && `${place?.folder}/`.startsWith(`${root?.folder}/`);
    if (!storage || (rootOnly && !isInRoot)) continue;
    for await (const key of keysBelow(tree, privateFolderOf(id, 'staging'), STAGING_DEPTH)) staged.push(key);
    versions += (await tree.storage.names(privateFolderOf(id, 'versions'))).length;
  }
  const all = new Set(staged);
  const live = staged.filter((key) => !all.has(withState(key, 'superseded')));
  if (live.length === 0 && versions > 0 && waitsLeft > 0) {
    await sleep(RELEASE_PAUSE_MS);
    return unfinishedIn(tree, rootOnly, waitsLeft - 1);
  }
  const held = live.filter((key) => stateOf(key) === 'held').length;
  return [
    ...counted(live.length - held, 'unfinished upload', 'unfinished uploads'),
    ...counted(held, 'complete upload that waits for its rename', 'complete uploads that wait for their rename'),
    ...counted(versions, 'file that rules still need', 'files that rules still need'),
  ];
}

async function* keysBelow(tree: Tree, folder: string, depth: number): AsyncGenerator<string> {
  for (const name of await tree.storage.names(folder)) {
    if (depth === 1) yield childOf(folder, name);
    else yield* keysBelow(tree, childOf(folder, name), depth - 1);
  }
}
