import { closeSync, openSync, readSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf, systemCode } from '@quayside/errors';
import { decodeKeyText, decodeText } from '@quayside/text';
import { Unexpected } from './mistakes.ts';
import type { Entry } from './tree.ts';

const MAX_MATERIAL_BYTES = 4 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

const REASONS: Record<string, string | undefined> = {
  ENOENT: 'there is no such file',
  ENOTDIR: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission is denied',
};

/** Where `{file: PATH}` and `{env: NAME}` look. A document that comes over the network has none. */
export interface Surroundings {
  readonly folder: string;
  readonly environment: NodeJS.ProcessEnv;
}

/** What a field takes from a source. */
export type Content = 'bytes' | 'secretText' | 'publicKey';

export function describeSources(content: Content, surroundings: Surroundings | undefined): string {
  const isBinary = content === 'bytes';
  const forms = [...(surroundings ? ['{file: PATH}', '{env: NAME}'] : []), ...(isBinary ? ['{base64: DATA}'] : [])];
  return ['text', ...forms].join(' or ');
}

/** The secret or key that a map points at. Its errors never hold the value, nor what may be a mistyped one. */
export function readSource(
  entries: Entry[],
  content: Content,
  surroundings: Surroundings | undefined,
): string | Uint8Array {
  const [{ key, value } = {}] = entries;
  if (entries.length === 1 && value?.kind === 'text') {
    if (key === 'base64' && content === 'bytes') return fromBase64(value.text);
    if (key === 'env' && surroundings) return fromEnvironment(value.text, surroundings);
    if (key === 'file' && surroundings) return fromFile(value.text, content, surroundings);
  }
  throw new Unexpected(`expected ${describeSources(content, surroundings)}`);
}

/** Also reads pipes and devices, whose size shows only by reading them. */
export function readBounded(path: string | number, maxBytes: number): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = typeof path === 'number' ? path : openSync(path, 'r');
    const chunks: Buffer[] = [];
    for (let total = 0; total <= maxBytes;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(descriptor, chunk);
      if (length === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, length));
      total += length;
    }
  } catch (error) {
    const code = systemCode(error) ?? '';
    throw new Unexpected(REASONS[code] ?? `the system says ${code}`);
  } finally {
    if (descriptor !== undefined && descriptor !== path) closeSync(descriptor);
  }
  throw new Unexpected(`it is larger than ${maxBytes / 1024 / 1024} MiB`);
}

function fromBase64(text: string): Uint8Array {
  const digits = text.replace(/\s/g, '');
  if (!/^[\w+/-]*={0,2}$/.test(digits)) throw new Unexpected('expected base64');
  return Buffer.from(digits, 'base64');
}

function fromEnvironment(name: string, { environment }: Surroundings): string {
  if (!/^[A-Za-z_]\w*$/.test(name)) throw new Unexpected('expected the name of an environment variable, with no "$"');
  const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
  if (!value) throw new Unexpected(`the environment variable ${name} is ${value === undefined ? 'not set' : 'empty'}`);
  return value;
}

function fromFile(path: string, content: Content, { folder }: Surroundings): string | Uint8Array {
  if (/\p{Cc}|-----BEGIN/u.test(path) || path.length > 1024)
    throw new Unexpected("expected a file's path, not its content");
  const absolute = resolve(folder, path);
  try {
    const bytes = readBounded(absolute, MAX_MATERIAL_BYTES);
    const decode = content === 'publicKey' ? decodeKeyText : decodeText;
    // Editors and `echo` end a file with a line break, which is no part of a password.
    const value = content === 'bytes' ? bytes : decode(bytes).replace(/\n+$/, '');
    if (value.length === 0) throw new Unexpected('it is empty');
    return value;
  } catch (error) {
    throw new Unexpected(`cannot read ${absolute}: ${messageOf(error)}`);
  }
}
