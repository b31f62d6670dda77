import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, temporaryFolder } from '../support/index.ts';

/** GnuPG, with a keyring of its own. */
export class Gpg {
  private readonly home = temporaryFolder('gpg');

  static async withKeys(...names: string[]): Promise<Gpg> {
    const gpg = new Gpg();
    for (const name of names) await gpg.makeKey(name);
    return gpg;
  }

  async makeKey(name: string): Promise<void> {
    await this.run('--passphrase', '', '--quick-generate-key', name, 'future-default', 'default', 'never');
  }

  secretKey(name: string): Promise<string> {
    return this.run('--armor', '--export-secret-keys', name);
  }

  encrypt(content: string | Uint8Array, ...more: string[]): Promise<Buffer> {
    return this.filter(content, '-z', '0', '--recipient', 'intake', ...more, '--encrypt');
  }

  async filter(content: string | Uint8Array, ...args: string[]): Promise<Buffer> {
    const folder = temporaryFolder('gpg-data');
    writeFileSync(join(folder, 'in'), content);
    await this.run('--output', join(folder, 'out'), ...args, join(folder, 'in'));
    return readFileSync(join(folder, 'out'));
  }

  async stop(): Promise<void> {
    await run('gpgconf', ['--homedir', this.home, '--kill', 'gpg-agent']);
  }

  private async run(...args: string[]): Promise<string> {
    const { code, stdout, stderr } = await run('gpg', ['--homedir', this.home, '--batch', ...args]);
    if (code !== 0) throw new Error(`gpg failed: ${stderr}`);
    return stdout;
  }
}
