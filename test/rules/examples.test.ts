import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { makeSshKey, openSshClient, requirePeers, ROOT, run, sftp } from '../support/index.ts';
import { put, startStage, type Stage } from './stage.ts';

const example = (name: string) => join(ROOT, 'examples', name);

describe.runIf(requirePeers('scp', 'sshd', 'gpg'))('the examples', () => {
  let stage: Stage;
  beforeAll(async () => {
    stage = await startStage();
  });
  afterAll(() => stage?.stop());

  test("the README's first screen delivers a file", async () => {
    const { instance } = stage;
    expect((await instance.cli('apply', '-f', example('first-delivery.yaml'))).code).toBe(0);
    const { args, env } = openSshClient(instance.trial);
    expect((await run('scp', [...args, example('orders.csv'), '127.0.0.1:'], { env })).code).toBe(0);
    await stage.eventsOf(await stage.reaches('Deliver CSV files', 'SUCCEEDED'));
    expect(readFileSync(join(stage.root, 'Delivered/trial/orders.csv'))).toEqual(readFileSync(example('orders.csv')));
    expect((await instance.cli('audit', 'trace', 'orders.csv')).stdout).toContain('/Delivered/trial/orders.csv');
  });

  test('payroll.yaml decrypts and delivers', async () => {
    const { instance, erp, gpg } = stage;
    const { keyFile, publicKey } = makeSshKey();
    const url = `sftp://${erp.user}@127.0.0.1:${erp.port}${erp.folder}`;
    await instance.apply(
      readFileSync(example('payroll.yaml'), 'utf8').replace(/sftp:\S+/, url),
      {
        'north-branch.pub': publicKey,
        'payroll-secret.asc': await gpg.secretKey('intake'),
        bureau_key: erp.privateKey,
        bureau_known_hosts: `[127.0.0.1]:${erp.port} ${erp.hostKey}`,
      },
      '--prune',
    );
    const upload = put('week.csv.pgp', await gpg.encrypt(Buffer.from('hours\n38\n')));
    expect((await sftp({ port: instance.ports.sftp, user: 'north-branch', keyFile }, upload)).code).toBe(0);
    await stage.reaches('Timesheets to the bureau', 'SUCCEEDED');
    const [name = ''] = readdirSync(erp.folder);
    expect(name).toMatch(/^\d{8}-week\.csv$/);
    expect(readFileSync(join(erp.folder, name), 'utf8')).toBe('hours\n38\n');
  });
});
