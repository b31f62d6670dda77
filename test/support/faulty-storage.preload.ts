// Loaded into each process of an instance, ahead of the product. See faulty-storage.ts.
import { readFileSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StorageFaults } from './faulty-storage.ts';

const file = new URL(import.meta.url).searchParams.get('faults') ?? '';
const faults = (): StorageFaults => JSON.parse(readFileSync(file, 'utf8')) as StorageFaults;

const sample = await open(file);
const handles = Object.getPrototypeOf(sample) as FileHandle;
await sample.close();
// oxlint-disable-next-line typescript/unbound-method -- Each is called on its handle below.
const { writev, sync } = handles;

handles.writev = async function (this: FileHandle, buffers: readonly Buffer[], position?: number) {
  const { bytesPerSecond, writeError } = faults();
  if (writeError) throw Object.assign(new Error(writeError), { code: writeError });
  if (bytesPerSecond) await sleep((1000 * buffers.reduce((sum, each) => sum + each.length, 0)) / bytesPerSecond);
  return writev.call(this, buffers, position);
} as FileHandle['writev'];

handles.sync = async function (this: FileHandle) {
  const { syncError } = faults();
  if (syncError) throw Object.assign(new Error(syncError), { code: syncError });
  return sync.call(this);
};
