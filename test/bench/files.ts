import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { appendFileSync, createReadStream, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const GIB = 2 ** 30;
const BLOCK = 2 ** 24;

export function makeRandomFile(file: string, bytes: number): void {
  for (let done = 0; done < bytes; done += BLOCK) appendFileSync(file, randomBytes(Math.min(BLOCK, bytes - done)));
}

export function makeSmallFiles(folder: string, count: number, bytes: number): void {
  mkdirSync(folder, { recursive: true });
  for (let index = 0; index < count; index++) writeFileSync(join(folder, `${index}.dat`), randomBytes(bytes));
}

export async function hashOfFile(file: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(file, { highWaterMark: BLOCK })) hash.update(chunk as Buffer);
  return hash.digest('hex');
}

export function hashOfFolder(folder: string): string {
  const hash = createHash('sha256');
  for (const name of readdirSync(folder).toSorted()) hash.update(name).update(readFileSync(join(folder, name)));
  return hash.digest('hex');
}

/** So that no run pays for what the one before left unwritten. */
export function flushDisk(folder: string): void {
  execFileSync('sync', ['--file-system', folder]);
}
