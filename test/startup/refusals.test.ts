import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SERVICE_PORTS } from '@quayside/service/ports';
import { expect, onTestFinished, test } from 'vitest';
import { prepareInstance, temporaryFolder, waitFor, type InstanceOptions } from '../support/index.ts';
import { occupy, PROCESSES } from './machine.ts';

async function prepare(options?: InstanceOptions) {
  const instance = await prepareInstance(options);
  onTestFinished(() => instance.stop());
  return instance;
}

test.each(['sftp', 'ftp', 'https', 'grpc', 'postgres', 'inside'])(
  'a taken %s port is named, with the flag',
  async (name) => {
    const instance = await prepare();
    const port = instance.ports[name] ?? SERVICE_PORTS.vfs.rpc + instance.offset;
    onTestFinished((await occupy(port)).leave);
    const { code, stderr } = await instance.launch().done;
    expect(code).toBe(1);
    expect(stderr).toMatch(new RegExp(`^error: Port ${port}, for .*, is taken.*--port-offset`));
  },
);

test.each([
  [['up', '--port-offset', '-1'], 'Expected a whole number'],
  [['up', '--port-offset', '60000'], 'from 0 to 56038'],
  [['up', '--listen', '127.0.0.1:2222'], 'with no port'],
  [['up', '--clustre'], 'Did you mean --cluster?'],
  [['serve', 'gatewai'], 'Allowed choices are gateway'],
  [['serve'], 'missing required argument'],
  [['stauts'], 'Did you mean status?'],
  [['status', '--server', 'http://localhost/x', '--token', 'qs_x'], 'host:port'],
  [['status', '--server', 'localhost', '--token', 'qs_x', '--ca', '/dev/null'], 'holds no certificate'],
])('%j is refused', async (args, message) => {
  const { code, stderr } = await (await prepare()).cli(...args);
  expect(code).toBe(1);
  expect(stderr).toContain(message);
});

test('a home that cannot be made is named', async () => {
  const file = join(temporaryFolder(), 'file');
  writeFileSync(file, '');
  const instance = await prepare();
  const env = { QUAYSIDE_HOME: join(file, 'home') };
  const { code, stderr } = await instance.cliWith({ env }, 'up', '--port-offset', String(instance.offset));
  expect(code).toBe(1);
  expect(stderr).toContain(`Cannot keep data in ${file}/home`);
});

test('a NATS server that does not exist is named', async () => {
  const instance = await prepare({ env: { QUAYSIDE_NATS_SERVER: '/no/such/nats-server' } });
  expect((await instance.launch().done).stderr).toContain('QUAYSIDE_NATS_SERVER names "/no/such/nats-server"');
});

test('a server that keeps dying ends the start with its last words, and nothing stays', async () => {
  const script = join(temporaryFolder(), 'nats-server');
  writeFileSync(script, '#!/bin/sh\necho "out of order" >&2\nexit 3\n', { mode: 0o755 });
  const instance = await prepare({ env: { QUAYSIDE_NATS_SERVER: script } });
  const { code, stderr } = await instance.launch().done;
  expect(code).toBe(1);
  expect(stderr).toContain('nats does not start: exit status 3\n  out of order');
  for (const name of PROCESSES) expect(() => instance.pidOf(name)).toThrow('not running');
});

test('Ctrl-C in the middle of a start stops everything', async () => {
  const instance = await prepare();
  instance.launch();
  await waitFor('the services to be started', () => instance.pidOf('gateway'));
  expect(await instance.down('SIGINT')).toMatchObject({ code: 0, stdout: '' });
  for (const name of PROCESSES) expect(() => instance.pidOf(name)).toThrow('not running');
});
