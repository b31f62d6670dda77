import { execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/index.ts';

export const AUTHORITY = 'basicConstraints=critical,CA:TRUE\nkeyUsage=critical,keyCertSign';

/** A folder in which the real `openssl` and `keytool` make and read files. */
export class Workbench {
  readonly folder = temporaryFolder('certificates');

  path(name) {
    return join(this.folder, name);
  }

  read(...names) {
    return Buffer.concat(names.map((name) => readFileSync(this.path(name))));
  }

  write(name, content) {
    writeFileSync(this.path(name), content);
  }

  /** The command is split at spaces, and `more` is not. */
  run(command, ...more) {
    const [program, ...args] = command.split(' ').filter(Boolean);
    return execFileSync(program, [...args, ...more], {
      cwd: this.folder,
      stdio: 'pipe',
      input: '',
      env: { ...process.env, LC_ALL: 'C.UTF-8' },
    });
  }

  text(command, ...more) {
    return this.run(command, ...more).toString();
  }

  certificate(name) {
    return new X509Certificate(this.read(`${name}.crt`));
  }

  /** Makes NAME.key, NAME.csr and NAME.crt. */
  issue(
    name,
    {
      by = '',
      extensions = 'basicConstraints=CA:FALSE',
      key = 'ec',
      days = 30,
      subject = `/CN=${name}`,
      flags = '',
    } = {},
  ) {
    const type = key === 'ec' ? 'ec -pkeyopt ec_paramgen_curve:P-256' : key;
    this.run(`openssl req -new -utf8 -newkey ${type} -nodes -keyout ${name}.key -out ${name}.csr -subj`, subject);
    this.write(`${name}.ext`, extensions);
    const signer = by ? `-CA ${by}.crt -CAkey ${by}.key` : `-signkey ${name}.key`;
    this.run(
      `openssl x509 -req -in ${name}.csr -out ${name}.crt -days ${days} -extfile ${name}.ext ${signer} ${flags}`,
    );
    return this.certificate(name);
  }
}
