import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, sftp } from '../support/index.ts';
import { api, audited, backends, local, ports, site } from './stage.ts';

// Real clients that answer a sign-in's questions. Each uploads a file, and tells whether it arrived in the user's home.
const askpass = join(local, 'askpass');
writeFileSync(askpass, '#!/bin/sh\nprintf "%s\\0" "$1" >> "$TALK.asked"\nhead -n 1 "$TALK"\nsed -i 1d "$TALK"\n', {
  mode: 0o700,
});
const caFile = join(local, 'site.pem');
writeFileSync(caFile, (await api.certificate.getSelfSignedCertificate({ site })).content);

async function arrives(login, upload) {
  const name = randomUUID();
  writeFileSync(join(local, name), name);
  await upload(name);
  const path = join(backends.files, site, 'Usr', login, name);
  return existsSync(path) && readFileSync(path, 'utf8') === name;
}

/** Gives the prompts that OpenSSH showed, and then "arrived" or "refused". */
export async function byOpenSsh(user, methods, answers, { keyFile, tries = 1 } = {}) {
  const talk = join(local, randomUUID());
  writeFileSync(talk, `${answers.join('\n')}\n`);
  writeFileSync(`${talk}.asked`, '');
  const options = { PreferredAuthentications: methods, NumberOfPasswordPrompts: tries };
  const env = { SSH_ASKPASS: askpass, TALK: talk };
  const isThere = await arrives(user, (name) =>
    sftp({ port: ports.sftp, user, keyFile, options }, `put ${name}`, { cwd: local, env }),
  );
  const prompts = readFileSync(`${talk}.asked`, 'utf8').split('\0').slice(0, -1);
  return [...prompts.map((each) => each.replace(/^\(.*?\) |^\S+'s /, '').trim()), isThere ? 'arrived' : 'refused'];
}

const PARAMIKO = `
import paramiko, sys
port, login, password, name, *answers = sys.argv[1:]
transport = paramiko.Transport(('127.0.0.1', int(port)))
transport.start_client()
if transport.auth_password(login, password, fallback=False):
    transport.auth_interactive(login, lambda title, instruction, prompts: [answers.pop(0) for _ in prompts])
paramiko.SFTPClient.from_transport(transport).put(name, name)
transport.close()`;

export function byParamiko(login, password, ...answers) {
  return arrives(login, (name) =>
    run('/usr/bin/python3', ['-c', PARAMIKO, String(ports.sftp), login, password, name, ...answers], { cwd: local }),
  );
}

const curl = (...args) => run('curl', ['-sS', '--cacert', caFile, ...args], { cwd: local });

export function byFtps(login, password, ...args) {
  return arrives(login, (name) =>
    curl('--ssl-reqd', '-u', `${login}:${password}`, '-T', name, ...args, `ftp://127.0.0.1:${ports.ftp}/`),
  );
}

export async function https(path, ...args) {
  const { stdout, stderr } = await curl(
    '-w',
    '%{stderr}%{http_code} %header{quayside-challenge}',
    ...args,
    `https://127.0.0.1:${ports.https}${path}`,
  );
  const [status, ticket] = stderr.split(' ');
  return { status: Number(status), ticket, text: stdout, json: stdout.startsWith('{') ? JSON.parse(stdout) : {} };
}

export const byHttps = (login, ...args) => arrives(login, (name) => https('/files/', '-T', name, ...args));
export const answering = ({ ticket }, code) => ['-H', `Quayside-Challenge: ${ticket}`, '-H', `Quayside-Code: ${code}`];
export const reasonsOf = async (user) =>
  (await audited({ type: 'user.loginFailed', user, pageSize: 100 })).map(({ reason }) => reason);
