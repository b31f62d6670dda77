import type { Download } from '@quayside/filesystem';

/** For a protocol that streams a file, and so can take less than it asked for. */
export function inPieces(download: Download): Pick<Download, 'entry' | 'read' | 'close' | 'interrupt'> {
  return {
    entry: download.entry,
    read: (target, position) => download.readSome(target, position),
    close: () => download.close(),
    interrupt: (reason) => download.interrupt(reason),
  };
}
