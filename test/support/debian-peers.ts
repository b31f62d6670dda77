import { existsSync } from 'node:fs';

/** The real clients and servers that tests talk to: each one's Debian package, and a file that shows it is there. */
export const DEBIAN_PEERS = {
  haproxy: { package: 'haproxy', file: '/usr/sbin/haproxy' },
  sftp: { package: 'openssh-client', file: '/usr/bin/sftp' },
  scp: { package: 'openssh-client', file: '/usr/bin/scp' },
  ssh: { package: 'openssh-client', file: '/usr/bin/ssh' },
  'ssh-keygen': { package: 'openssh-client', file: '/usr/bin/ssh-keygen' },
  sshd: { package: 'openssh-server', file: '/usr/sbin/sshd' },
  openssl: { package: 'openssl', file: '/usr/bin/openssl' },
  gpg: { package: 'gnupg', file: '/usr/bin/gpg' },
  python: { package: 'python3', file: '/usr/bin/python3' },
  paramiko: { package: 'python3-paramiko', file: '/usr/lib/python3/dist-packages/paramiko' },
  'scp.py': { package: 'python3-scp', file: '/usr/lib/python3/dist-packages/scp.py' },
  asyncssh: { package: 'python3-asyncssh', file: '/usr/lib/python3/dist-packages/asyncssh' },
  aiosmtpd: { package: 'python3-aiosmtpd', file: '/usr/lib/python3/dist-packages/aiosmtpd' },
  pysaml2: { package: 'python3-pysaml2', file: '/usr/lib/python3/dist-packages/saml2' },
  xmlsec1: { package: 'xmlsec1', file: '/usr/bin/xmlsec1' },
  rclone: { package: 'rclone', file: '/usr/bin/rclone' },
  lftp: { package: 'lftp', file: '/usr/bin/lftp' },
  nginx: { package: 'nginx', file: '/usr/sbin/nginx' },
  curl: { package: 'curl', file: '/usr/bin/curl' },
  psftp: { package: 'putty-tools', file: '/usr/bin/psftp' },
  pscp: { package: 'putty-tools', file: '/usr/bin/pscp' },
  puttygen: { package: 'putty-tools', file: '/usr/bin/puttygen' },
  jsch: { package: 'libjsch-java', file: '/usr/share/java/jsch.jar' },
  java: { package: 'default-jdk-headless', file: '/usr/bin/javac' },
  keytool: { package: 'default-jdk-headless', file: '/usr/bin/keytool' },
  'ssh-audit': { package: 'ssh-audit', file: '/usr/bin/ssh-audit' },
  proftpd: { package: 'proftpd-core', file: '/usr/sbin/proftpd' },
  'proftpd-tls': { package: 'proftpd-mod-crypto', file: '/usr/lib/proftpd/mod_tls.so' },
  ip: { package: 'iproute2', file: '/usr/sbin/ip' },
  nft: { package: 'nftables', file: '/usr/sbin/nft' },
  promtool: { package: 'prometheus', file: '/usr/bin/promtool' },
  bwrap: { package: 'bubblewrap', file: '/usr/bin/bwrap' },
  unixodbc: { package: 'unixodbc-dev', file: '/usr/include/sql.h' },
  'odbc-sqlite': { package: 'libsqliteodbc', file: '/usr/share/sqliteodbc/unixodbc.ini' },
  'odbc-postgresql': { package: 'odbc-postgresql', file: '/usr/share/psqlodbc/odbcinst.ini.template' },
  slapd: { package: 'slapd', file: '/usr/sbin/slapd' },
  'ldap-utils': { package: 'ldap-utils', file: '/usr/bin/ldapmodify' },
  samba: { package: 'samba-ad-dc', file: '/usr/share/doc/samba-ad-dc' },
  'samba-provision': { package: 'samba-ad-provision', file: '/usr/share/samba/setup/provision.ldif' },
  freeradius: { package: 'freeradius', file: '/usr/sbin/freeradius' },
  oathtool: { package: 'oathtool', file: '/usr/bin/oathtool' },
  tnftp: { package: 'tnftp', file: '/usr/bin/tnftp' },
} as const;

export type Peer = keyof typeof DEBIAN_PEERS;

/** The packages to install so that these peers are there. */
export function missingPackages(peers = Object.keys(DEBIAN_PEERS) as Peer[]): string[] {
  const missing = peers.map((peer) => DEBIAN_PEERS[peer]).filter(({ file }) => !existsSync(file));
  return [...new Set(missing.map((peer) => peer.package))];
}
