import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Supervised } from '@quayside/embedded';
import { PORTS } from '@quayside/service/ports';
import type { Issued } from './authority.ts';
import { editorOf, ldifOf, type Attributes, type Editor } from './ldif.ts';
import { claimPortOffset } from './port-offsets.ts';
import { temporaryFolder } from './temporary-folder.ts';

export const SUFFIX = 'dc=example,dc=test';
export const MANAGER = { bindDn: `cn=admin,${SUFFIX}`, bindPassword: 'of the manager' };

export interface Slapd extends Editor {
  readonly url: string;
  /** Only with a certificate. */
  readonly secureUrl: string;
  /** A line for each connection and operation. */
  readonly log: string[];
  stop(): Promise<void>;
}

export interface SlapdOptions {
  /** Those below the suffix. */
  readonly entries: Record<string, Attributes>;
  readonly certificate?: Issued;
  readonly allowsVersion2?: boolean;
  /** More lines for the database's part of slapd.conf. */
  readonly configuration?: string;
}

/** OpenLDAP on 127.0.0.1, with memberOf and password policies. Anybody may read all but passwords. */
export async function startSlapd(options: SlapdOptions): Promise<Slapd> {
  const { entries, certificate, allowsVersion2, configuration = '' } = options;
  const claim = await claimPortOffset();
  const url = `ldap://127.0.0.1:${PORTS.ftp + claim.offset}`;
  const secureUrl = `ldaps://127.0.0.1:${PORTS.ftpsImplicit + claim.offset}`;
  const cwd = temporaryFolder('slapd');
  const text = 'EQUALITY caseIgnoreMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.15';
  const lines = `
    ${['core', 'cosine', 'nis', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
    attributetype ( 1.3.6.1.4.1.32473.1 NAME 'sshPublicKey' ${text} )
    attributetype ( 1.3.6.1.4.1.32473.2 NAME 'userPrincipalName' ${text} )
    modulepath /usr/lib/ldap
    ${['back_mdb', 'memberof', 'ppolicy'].map((name) => `moduleload ${name}`).join('\n')}
    ${certificate ? `TLSCertificateFile ${certificate.certificateFile}\nTLSCertificateKeyFile ${certificate.keyFile}` : ''}
    allow bind_anon_dn
    ${allowsVersion2 ? 'allow bind_v2' : ''}
    database mdb
    suffix ${SUFFIX}
    rootdn ${MANAGER.bindDn}
    rootpw "${MANAGER.bindPassword}"
    directory ${cwd}
    maxsize ${2 ** 28}
    dbnosync
    index objectClass,uid,member,uniqueMember,memberUid eq
    access to attrs=userPassword by * auth
    access to * by * read
    overlay memberof
    overlay ppolicy
    ${configuration}`;
  // An indented line would continue the one before.
  writeFileSync(join(cwd, 'slapd.conf'), `${lines.replaceAll(/^ +/gm, '')}\n`);
  const input = ldifOf({ [SUFFIX]: { objectClass: 'domain', dc: 'example' }, ...entries });
  execFileSync('/usr/sbin/slapadd', ['-q', '-f', 'slapd.conf'], { cwd, input, stdio: 'pipe' });

  const log: string[] = [];
  const args = ['-f', 'slapd.conf', '-d', 'stats', '-h', certificate ? `${url} ${secureUrl}` : url];
  const server = new Supervised(
    {
      name: 'slapd',
      stopSignal: 'SIGTERM',
      prepare: async () => ({ file: '/usr/sbin/slapd', args, cwd, env: {} }),
      isReady: async () => log.some((line) => line.includes('slapd starting')),
    },
    { line: (line) => void log.push(line) },
  );
  server.start();
  await server.ready();
  const stop = (): Promise<void> => server.stop().finally(() => claim.release());
  return { url, secureUrl, log, stop, ...editorOf(url, MANAGER.bindDn, MANAGER.bindPassword) };
}
