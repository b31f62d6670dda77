import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from '../../support/index.ts';
import { api, backends, local, site } from '../stage.ts';

const authorities = join(local, 'authorities.pem');

export async function trust(certificate) {
  const { content } = await api.certificate.getSelfSignedCertificate({ site });
  writeFileSync(authorities, [certificate, Buffer.from(content), readFileSync(backends.caFile)].join('\n'));
}

const unescaped = (text) => text.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));

/** curl with a cookie jar. Each request has its User-Agent, by which the audit trail tells it from the others. */
export class Browser {
  id = randomUUID();
  jar = join(local, this.id);

  async fetch(url, ...args) {
    const options = ['-sSi', '--cacert', authorities, '-b', this.jar, '-c', this.jar, '-A', this.id, '-H', 'Expect:'];
    const { stdout, stderr } = await run('curl', [...options, ...args, url], { cwd: local });
    const parts = stdout.split('\r\n\r\n');
    const head = parts.at(-2) ?? '';
    const header = (name) => new RegExp(`^${name}: (.*)`, 'im').exec(head)?.[1];
    return { status: Number(head.split(' ')[1] ?? 0), header, body: parts.at(-1) || stderr };
  }

  /** Goes where a redirect or a page's form leads. */
  follow(reply, ...args) {
    return reply.status === 200 ? this.submit(formIn(reply), ...args) : this.fetch(reply.header('location'), ...args);
  }

  submit({ action, fields }, ...args) {
    const file = `${this.jar}.form`;
    writeFileSync(file, new URLSearchParams(fields).toString());
    return this.fetch(action, '--data-binary', `@${file}`, ...args);
  }

  get token() {
    return /\.token\t(.*)/.exec(readFileSync(this.jar, 'utf8'))?.[1];
  }
}

export function formIn({ body }) {
  const action = /action="(.*?)"/.exec(body)?.[1];
  if (!action) throw new Error(`This is no form: ${body}`);
  const inputs = [...body.matchAll(/name="(\w+)" value="(.*?)"/gs)];
  return {
    action: unescaped(action),
    fields: Object.fromEntries(inputs.map(([, name, value]) => [name, unescaped(value)])),
  };
}
