import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Names the folder that holds the temporary folders of one test run. */
export const RUN_FOLDER_VARIABLE = 'QUAYSIDE_TEST_FOLDER';

let parent = process.env[RUN_FOLDER_VARIABLE];

/** A new private folder, which is removed at the end of the test run, or else of this process. */
export function temporaryFolder(label = 'folder'): string {
  if (!parent) {
    const own = (parent = mkdtempSync(join(tmpdir(), 'quayside-test-')));
    process.on('exit', () => rmSync(own, { recursive: true, force: true, maxRetries: 5 }));
  }
  return realpathSync(mkdtempSync(join(parent, `${label}-`)));
}
