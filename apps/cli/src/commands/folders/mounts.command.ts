import { create } from '@bufbuild/protobuf';
import { GetStoragePathResponseSchema, MountSchema } from '@quayside/contracts/vfs/v1/mounts';
import type { Command } from 'commander';
import { withClient } from '../../client.ts';
import { siteCommand, type SiteOptions } from '../../inputs/options.ts';
import { jsonOf, listingOf, printOutcome, printPages } from '../../output/printer.ts';

interface TargetOptions extends SiteOptions {
  readonly store?: string;
  readonly create?: boolean;
}

const MOUNTS = listingOf(MountSchema, {
  PATH: ({ path }) => path,
  STORE: ({ store }) => store ?? 'disk',
  TARGET: ({ target }) => target,
});

export function defineMounts(folders: Command): void {
  siteCommand(folders, 'mounts', 'List the virtual folders').action(({ site, json }: SiteOptions) =>
    withClient(folders, ({ mount }) =>
      printPages(
        { json },
        MOUNTS,
        (paging) => mount.listMounts({ site, ...paging }),
        (page) => page.mounts,
      ),
    ),
  );
  for (const [verb, summary] of [
    ['mount', 'Make a virtual folder'],
    ['remap', 'Point a virtual folder at a new target. No file is moved.'],
  ]) {
    siteCommand(folders, `${verb} <path> <target>`, summary ?? '')
      .option('--store <name>', 'the object store that the target lies in')
      .option('--create', 'make the target if it is missing')
      .action(async (path: string, target: string, options: TargetOptions) => {
        const request = { site: options.site, mount: { path, target, store: options.store, create: options.create } };
        const updateMask = { paths: ['target', 'store', 'create'] };
        const { mount = create(MountSchema) } = await withClient(folders, async (client) =>
          verb === 'mount' ? client.mount.createMount(request) : client.mount.updateMount({ ...request, updateMask }),
        );
        printOutcome(options, `${mount.path} now leads to ${mount.target}.`, jsonOf(MountSchema, mount));
      });
  }
  siteCommand(folders, 'unmount <paths...>', 'Remove virtual folders. Their files stay.').action(
    async (remove: string[], options: SiteOptions) => {
      await withClient(folders, ({ mount }) => mount.changeMounts({ site: options.site, remove }));
      printOutcome(options, `Unmounted ${remove.join(', ')}.`, { paths: remove, removed: true });
    },
  );
  siteCommand(folders, 'where <path>', 'Show where a path lies in storage').action(
    async (path: string, options: SiteOptions) => {
      const found = await withClient(folders, ({ mount }) => mount.getStoragePath({ site: options.site, path }));
      const place = found.store === '' ? found.storagePath : `${found.store}:${found.storagePath}`;
      printOutcome(options, place, jsonOf(GetStoragePathResponseSchema, found));
    },
  );
}
