import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RUN_FOLDER_VARIABLE } from './temporary-folder.ts';

/** Workers are ended by a signal and cannot tidy up after themselves, so their folders share one parent. */
export default function setUp(): () => void {
  const folder = mkdtempSync(join(tmpdir(), 'quayside-test-'));
  // Some tests run programs as another user.
  chmodSync(folder, 0o711);
  process.env[RUN_FOLDER_VARIABLE] = folder;
  return () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
}
