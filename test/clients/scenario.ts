import { randomBytes } from 'node:crypto';
import { type Operation, RESUME_AT, type Step } from './client.ts';

/** By name. `FOLDER` stands for an empty folder. */
export type Files = Record<string, Buffer | typeof FOLDER>;

export const FOLDER = 'folder';

/** One step, with the files that it concerns. No two share a file, so any can be left out. */
export interface Scene extends Step {
  readonly before?: { readonly server?: Files; readonly client?: Files; readonly interrupted?: Buffer };
  readonly after: { readonly server?: Files; readonly client?: Files };
  /** The audit record that it leaves. */
  readonly event?: string;
  readonly shows?: readonly string[];
}

/** Longer than any window, and no multiple of a block size. */
const large = randomBytes(5_000_011);
const medium = randomBytes(700_001);
/** The side that sends has this in place of the start, so a transfer that began anew would give another hash. */
const otherStart = Buffer.concat([Buffer.alloc(RESUME_AT), medium.subarray(RESUME_AT)]);
const start = medium.subarray(0, RESUME_AT);
const text = Buffer.from('line\r\nends\nstay\ras they are\0');

const odd = (word: string): string => `-${word} café ñ 😀`;
const listed = ['two words', 'crème', '🚢.txt', '-dash'];

function upload(name: string, content: Buffer): Scene {
  const files = { [name]: content };
  return {
    operation: 'upload',
    remote: name,
    other: name,
    before: { client: files },
    after: { client: files, server: files },
    event: 'file.uploaded',
  };
}

function download(name: string, content: Buffer): Scene {
  const files = { [name]: content };
  return {
    operation: 'download',
    remote: name,
    other: name,
    before: { server: files },
    after: { client: files, server: files },
    event: 'file.downloaded',
  };
}

function change(operation: Operation, remote: string, event: string, before: Files, after: Files): Scene {
  return {
    operation,
    remote,
    other: Object.keys(after)[0] ?? '',
    before: { server: before },
    after: { server: after },
    event,
  };
}

const shelf = Object.fromEntries(listed.map((name) => [`a shelf/${name}`, text]));

export const SCENES: readonly Scene[] = [
  upload('large up', large),
  upload('empty.up', Buffer.alloc(0)),
  upload(odd('up'), text),
  {
    operation: 'list',
    remote: 'a shelf',
    other: '',
    before: { server: shelf },
    after: { server: shelf },
    shows: listed,
  },
  download('large down', large),
  download('empty.down', Buffer.alloc(0)),
  download(odd('down'), text),
  {
    ...upload('resumed.up', otherStart),
    operation: 'resumeUpload',
    before: { client: { 'resumed.up': otherStart }, interrupted: start },
    after: { client: { 'resumed.up': otherStart }, server: { 'resumed.up': medium } },
  },
  {
    ...download('resumed.down', otherStart),
    operation: 'resumeDownload',
    before: { server: { 'resumed.down': otherStart }, client: { 'resumed.down': start } },
    after: { server: { 'resumed.down': otherStart }, client: { 'resumed.down': medium } },
  },
  change('rename', odd('old'), 'file.renamed', { [odd('old')]: text }, { [odd('new')]: text }),
  change('makeFolder', odd('made'), 'folder.created', {}, { [odd('made')]: FOLDER }),
  change('removeFolder', odd('removed'), 'folder.deleted', { [odd('removed')]: FOLDER }, {}),
  change('delete', odd('deleted'), 'file.deleted', { [odd('deleted')]: text }, {}),
];
