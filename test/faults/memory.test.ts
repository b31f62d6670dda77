import { statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { faultyStorage, requirePeers, sftp, startInstance, temporaryFolder, watchMemory } from '../support/index.ts';

const SIZE = 500e6;
/** The client asks for more than the whole file at once, so only the gateway can hold it back. */
const GREEDY = ['-R', '4096'];

describe.runIf(requirePeers('sftp'))('memory does not grow with the size of a file', () => {
  const storage = faultyStorage();
  const cwd = temporaryFolder('client');
  let instance;
  beforeAll(async () => {
    instance = await startInstance({ env: storage.env });
    writeFileSync(join(cwd, 'big'), '');
    truncateSync(join(cwd, 'big'), SIZE);
  });
  afterAll(() => instance?.stop());

  async function growthDuring(command: string, flags: string[]) {
    const peak = watchMemory(instance.pidOf('gateway'));
    const before = peak();
    expect(await sftp(instance.trial, command, { cwd, flags })).toMatchObject({ code: 0 });
    return peak() - before;
  }

  test('when the storage is slower than the client', async () => {
    storage.set({ bytesPerSecond: 50e6 });
    expect(await growthDuring('put big', GREEDY)).toBeLessThan(150);
    expect(statSync(join(instance.files, 'default/Usr', instance.trial.user, 'big')).size).toBe(SIZE);
  });

  test('when the client is slower than the storage', async () => {
    expect(await growthDuring('get big back', [...GREEDY, '-l', '800000'])).toBeLessThan(150);
    expect(statSync(join(cwd, 'back')).size).toBe(SIZE);
  });
});
