import { X509Certificate } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { describe, expect, test } from 'vitest';
import { contentOf, filesIn } from '../rules/stage.ts';
import { LAUNCHER, requirePeers, run, temporaryFolder } from '../support/index.ts';
import { readCompose } from './compose.ts';
import type { Manifest } from './helm.ts';

describe.runIf(requirePeers('docker-compose'))('the Compose file', () => {
  test('runs every service with its own secrets, and publishes only on loopback', async () => {
    const { stdout, stderr } = await readCompose();
    expect(stderr).toBe('');
    const { services } = JSON.parse(stdout);
    for (const [name, { ops }] of Object.entries(SERVICE_PORTS)) {
      const { command, read_only, environment, volumes, ports = [] } = services[name];
      expect([command, read_only, environment.READY_URL]).toEqual([
        ['serve', name],
        true,
        `http://127.0.0.1:${ops}/readyz`,
      ]);
      const sources = volumes.map(({ source }: Manifest) => source).filter((source: string) => source !== 'files');
      expect(sources).toEqual(name === 'auth' ? [name, 'administrator'] : [name]);
      expect(ports.filter(({ host_ip }: Manifest) => host_ip !== '127.0.0.1')).toEqual([]);
    }
    expect(JSON.stringify(services.edge)).not.toMatch(/1database|2nats/);
    expect(JSON.stringify(services.gateway)).not.toMatch(/1database/);
  });

  test('has no default password', async () => {
    expect((await readCompose({})).stderr).toMatch(/PASSWORD is missing a value: set it in \.env/);
  });
});

test('quayside provision makes private files once, adds a host, and never replaces a lost master key', async () => {
  const folder = temporaryFolder('provision');
  const provision = (...args: string[]) => run(process.execPath, [LAUNCHER, 'provision', folder, ...args]);
  expect(await provision()).toMatchObject({ code: 0 });
  expect(readdirSync(join(folder, 'edge'))).toEqual(['ca.crt', 'edge.crt', 'edge.key']);
  expect(new Set(filesIn(folder).map((file) => statSync(file).mode & 0o777))).toEqual(new Set([0o600]));
  const before = contentOf(folder);

  expect(await provision('--host', 'mft.example.com')).toMatchObject({ code: 0 });
  expect(contentOf(folder)).toEqual({ ...before, 'admin/api.crt': expect.any(String) });
  expect(new X509Certificate(readFileSync(join(folder, 'admin/api.crt'))).checkHost('mft.example.com')).toBeDefined();
  expect((await provision('--host', 'admin:9444')).stderr).toContain('without a port');

  rmSync(join(folder, 'keys/master.key'));
  expect(await provision()).toMatchObject({ code: 1, stderr: expect.stringContaining('master.key is gone') });
});
