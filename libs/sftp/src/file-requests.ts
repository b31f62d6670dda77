import { ProtocolError } from '@quayside/ssh';
import { attributeFields, readChanges } from './attributes.ts';
import type { OpenMode } from './driver.ts';
import { checkedPosition, OpenFile } from './open-file.ts';
import { MAX_DATA_BYTES, PacketType } from './packet-types.ts';
import { changePath } from './path-requests.ts';
import { readReply } from './read-reply.ts';
import { reply } from './replies.ts';
import { onHandle, pathOf, type RequestParser } from './request.ts';

export const open: RequestParser = (fields) => {
  const name = fields.bytes();
  const mode = modeOf(fields.uint32());
  readChanges(fields);
  return {
    order: 'alone',
    async run({ driver, handles }) {
      const path = pathOf(driver, name);
      const handle = await handles.add(
        async () => new OpenFile(await driver.open(path, mode), path, handles.laneFor(path), mode.write),
      );
      return reply(PacketType.handle, [handle]);
    },
  };
};

export const read: RequestParser = (fields) => {
  const handle = fields.text();
  const offset = fields.uint64();
  const length = Math.min(fields.uint32(), MAX_DATA_BYTES);
  return {
    order: 'look',
    replyBytes: length,
    run: async ({ handles }) => readReply(handles.file(handle).file, checkedPosition(offset), length),
  };
};

export const write: RequestParser = (fields, data) => {
  const handle = fields.text();
  const offset = fields.uint64();
  const length = fields.uint32();
  const chunks = firstBytes(data, length);
  return { order: 'lane', run: async ({ handles }) => handles.file(handle).write(chunks, offset, length) };
};

export const fsetstat: RequestParser = (fields) => {
  const handle = fields.text();
  const changes = readChanges(fields);
  return {
    order: 'alone',
    async run({ driver, handles }) {
      const opened = handles.get(handle);
      await (opened instanceof OpenFile ? opened.change(changes) : changePath(driver, opened.path, changes));
    },
  };
};

export const fstat = onHandle('look', async (handle, { driver, handles }) => {
  const opened = handles.get(handle);
  const attributes = await (opened instanceof OpenFile ? opened.file.stat() : driver.stat(opened.path));
  return reply(PacketType.attributes, attributeFields(attributes));
});

export const fsync = onHandle('lane', (handle, { handles }) => handles.file(handle).sync());

export const close = onHandle('lane', (handle, { handles }) => handles.take(handle).close());

/** The Go library in rclone sends its whole buffer with the last block of a file, however short that is. */
function firstBytes(data: readonly Buffer[], length: number): Buffer[] {
  const chunks: Buffer[] = [];
  let left = length;
  for (const chunk of data) {
    if (left > 0) chunks.push(chunk.length > left ? chunk.subarray(0, left) : chunk);
    left -= chunk.length;
  }
  if (left > 0) throw new ProtocolError('the length of a WRITE is more than its data');
  return chunks;
}

/** draft-ietf-secsh-filexfer-02, section 6.3. */
function modeOf(flags: number): OpenMode {
  const has = (bits: number): boolean => (flags & bits) !== 0;
  const write = has(0x02 | 0x04);
  return {
    read: has(0x01) || !write,
    write,
    append: has(0x04),
    create: has(0x08),
    truncate: has(0x10),
    exclusive: has(0x20),
  };
}
