import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/index.ts';

/** Real GnuPG with a home of its own. */
export class GnuPg {
  private readonly home = temporaryFolder('gpg');

  constructor() {
    // The agent otherwise spends a long time on each passphrase.
    writeFileSync(join(this.home, 'gpg-agent.conf'), 's2k-count 65536\n');
  }

  /** `words` are split at spaces. Throws unless gpg succeeds. */
  run(words: string, input: Uint8Array | string = '', passphrase = ''): Buffer {
    const always = ['--batch', '--quiet', '--trust-model', 'always', '--pinentry-mode', 'loopback'];
    const args = ['--homedir', this.home, ...always, '--passphrase', passphrase, ...words.split(' ').filter(Boolean)];
    return execFileSync('gpg', args, { input, stdio: 'pipe', maxBuffer: Infinity });
  }

  /** Makes a key for `<name>@example.com`, and gives its fingerprint. */
  generate(
    name: string,
    { primary = 'ed25519 sign', subkey = 'cv25519', expiry = 'never', options = '', passphrase = '' } = {},
  ): string {
    const status = this.run(
      `${options} --status-fd 1 --quick-gen-key ${name}@example.com ${primary} ${expiry}`,
      '',
      passphrase,
    );
    const fingerprint = /KEY_CREATED \w (\w+)/.exec(status.toString())?.[1] ?? '';
    if (subkey) this.run(`${options} --quick-add-key ${fingerprint} ${subkey} encr`, '', passphrase);
    return fingerprint;
  }

  revoke(fingerprint: string): void {
    this.run(`--command-fd 0 --edit-key ${fingerprint}`, 'revkey\ny\n0\n\ny\nsave\n');
  }

  /** Stops the agent of this home, and no other. */
  stop(): void {
    execFileSync('gpgconf', ['--homedir', this.home, '--kill', 'gpg-agent']);
  }
}
