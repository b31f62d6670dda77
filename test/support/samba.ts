import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Supervised } from '@quayside/embedded';
import type { Authority } from './authority.ts';
import { editorOf, type Editor } from './ldif.ts';
import { Namespace } from './namespaces.ts';
import { run } from './run.ts';
import { temporaryFolder } from './temporary-folder.ts';

export const DOMAIN = { name: 'corp.example.test', shortName: 'ACME', dn: 'DC=corp,DC=example,DC=test' };
const PASSWORD = 'Of the 1 administrator';
/** The control lets a change pass the module that guards passwords. */
const AGE_PASSWORD = `
import sys
from samba import auth, param, samdb
settings = param.LoadParm()
settings.load(sys.argv[1])
database = samdb.SamDB(settings.samdb_url(), session_info=auth.system_session(), lp=settings)
database.modify_ldif(sys.stdin.read(), controls=['local_oid:1.3.6.1.4.1.7165.4.3.12:0'])`;

export interface Samba extends Editor {
  readonly url: string;
  readonly secureUrl: string;
  /** Makes a user's password years old, which LDAP does not allow. */
  agePassword(dn: string): Promise<void>;
  stop(): Promise<void>;
}

/** A new domain's controller, which serves only LDAP. Its ports are fixed, so it has a network of its own. Needs root. */
export async function startSamba(authority: Authority): Promise<Samba> {
  const namespace = await Namespace.open();
  const [file, ...enter] = namespace.enter;
  const cwd = temporaryFolder('samba');
  const { certificateFile, keyFile } = authority.issue('IP:127.0.0.1');
  const settings = {
    'server services': 'ldap',
    'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    interfaces: '127.0.0.1',
    'bind interfaces only': 'yes',
    'tls certfile': certificateFile,
    'tls keyfile': keyFile,
    'tls cafile': authority.certificateFile,
    'pid directory': cwd,
    'ncalrpc dir': join(cwd, 'rpc'),
    'log file': join(cwd, 'log'),
  };
  const options = Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`);
  const names = [`--realm=${DOMAIN.name}`, `--domain=${DOMAIN.shortName}`, '--host-name=dc', '--host-ip=127.0.0.1'];
  const provision = ['samba-tool', 'domain', 'provision', '--dns-backend=NONE', `--adminpass=${PASSWORD}`, ...names];
  const configuration = `--configfile=${cwd}/etc/smb.conf`;
  const made = await run(file, [...enter, ...provision, `--targetdir=${cwd}`, ...options]);
  if (made.code !== 0) throw new Error(`The domain was not made: ${made.stderr}`);

  const relay = spawn(file, [...enter, process.execPath, join(import.meta.dirname, 'namespace-relay.ts')], {
    stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
  });
  const url = `ldap://127.0.0.1:${await expose(relay, 389)}`;
  const secureUrl = `ldaps://127.0.0.1:${await expose(relay, 636)}`;
  const args = [...enter, '/usr/sbin/samba', '--foreground', '--debug-stdout', '--model=single', configuration];
  const server = new Supervised({
    name: 'samba',
    stopSignal: 'SIGTERM',
    prepare: async () => ({ file: '/usr/bin/nsenter', args: [...args, ...options], cwd, env: {} }),
    isReady: async () => (await run('ldapsearch', ['-x', '-H', url, '-b', '', '-s', 'base'])).code === 0,
  });
  server.start();
  await server.ready();
  return {
    url,
    secureUrl,
    ...editorOf(secureUrl, `Administrator@${DOMAIN.name}`, PASSWORD, authority.certificateFile),
    async agePassword(dn) {
      const input = `dn: ${dn}\nchangetype: modify\nreplace: pwdLastSet\npwdLastSet: 130000000000000000\n`;
      const { code, stderr } = await run('/usr/bin/python3', ['-c', AGE_PASSWORD, `${cwd}/etc/smb.conf`], { input });
      if (code !== 0) throw new Error(stderr);
    },
    async stop() {
      relay.kill();
      await server.stop();
      await namespace.close();
    },
  };
}

async function expose(relay: ChildProcess, insidePort: number): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  relay.send(insidePort, server);
  await once(relay, 'message');
  server.close();
  return port;
}
