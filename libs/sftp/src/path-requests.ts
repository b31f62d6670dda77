import { attributeFields, type Changes, longName, readChanges } from './attributes.ts';
import type { SftpDriver } from './driver.ts';
import { checkedPosition } from './open-file.ts';
import { OpenFolder } from './open-folder.ts';
import { PacketType } from './packet-types.ts';
import { endOfFile, reply, type Reply } from './replies.ts';
import { onHandle, onPath, pathOf, type RequestParser } from './request.ts';

export const stat = onPath('look', async (path, { driver, handles }) =>
  reply(PacketType.attributes, attributeFields(await (handles.writerOf(path)?.file.stat() ?? driver.stat(path)))),
);

export const realpath = onPath('look', async (path) => nameReply(path));

/** `~` is the folder where the connection starts. */
export const expandPath: RequestParser = (fields) => {
  const expanded = fields
    .bytes()
    .toString('latin1')
    .replace(/^~(?=\/|$)/, '.');
  return { order: 'look', run: async ({ driver }) => nameReply(pathOf(driver, Buffer.from(expanded, 'latin1'))) };
};

export const remove = onPath('alone', (path, { driver }) => driver.remove(path));

export const mkdir = onPath('alone', (path, { driver }) => driver.makeFolder(path));

export const rmdir = onPath('alone', (path, { driver }) => driver.removeFolder(path));

export function rename(options: { replace: boolean }): RequestParser {
  return (fields) => {
    const from = fields.bytes();
    const to = fields.bytes();
    return {
      order: 'alone',
      run: async ({ driver }) => driver.rename(pathOf(driver, from), pathOf(driver, to), options),
    };
  };
}

export const setstat: RequestParser = (fields) => {
  const name = fields.bytes();
  const changes = readChanges(fields);
  return {
    order: 'alone',
    async run({ driver, handles }) {
      const path = pathOf(driver, name);
      await (handles.writerOf(path)?.change(changes) ?? changePath(driver, path, changes));
    },
  };
};

export const opendir = onPath('alone', async (path, { driver, handles }) =>
  reply(PacketType.handle, [await handles.add(async () => new OpenFolder(path, await driver.list(path)))]),
);

export const readdir = onHandle('look', async (handle, { handles, listsInUtc }) => {
  const entries = await handles.folder(handle).nextEntries();
  if (entries.length === 0) return endOfFile();
  const now = Date.now();
  const fields = entries.flatMap((entry) => [entry.name, longName(entry, now, listsInUtc), ...attributeFields(entry)]);
  return reply(PacketType.name, [entries.length, ...fields]);
});

export async function changePath(driver: SftpDriver, path: string, { size, times }: Changes): Promise<void> {
  if (size !== undefined) await driver.truncate(path, checkedPosition(size));
  if (times) await driver.setTimes(path, times);
  if (size === undefined && !times) await driver.stat(path);
}

function nameReply(path: string): Reply {
  return reply(PacketType.name, [1, path, path, 0]);
}
