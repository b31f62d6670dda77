import type { Peer } from '../support/debian-peers.ts';
import { type Client, type Operation, type Protocol, python } from './client.ts';
import { curl } from './curl.ts';
import { jsch } from './jsch.ts';
import { lftp } from './lftp.ts';
import { openSshScp, openSshSftp } from './openssh.ts';
import { pscp, psftp } from './putty.ts';
import { rclone } from './rclone.ts';

/** What cannot be done, and why. */
export type Gaps = Partial<Record<Operation, string>>;

export interface Row {
  readonly name: string;
  readonly client: Client;
  readonly peers: readonly Peer[];
  readonly protocols: readonly Protocol[];
  readonly cannot?: Gaps;
  readonly cannotOver?: Partial<Record<Protocol, Gaps>>;
}

const FTP = ['ftp', 'ftpsExplicit', 'ftpsImplicit'] as const;
const SSH = ['sftp', 'scp'] as const;

function gaps(reason: string, ...operations: Operation[]): Gaps {
  return Object.fromEntries(operations.map((operation) => [operation, reason]));
}

function onlyCopies(reason: string): Gaps {
  return gaps(reason, 'list', 'resumeUpload', 'resumeDownload', 'rename', 'makeFolder', 'removeFolder', 'delete');
}

export const PROTOCOL_GAPS: Partial<Record<Protocol, Gaps>> = { scp: onlyCopies('SCP only copies whole files') };

const COPIER = onlyCopies('it only copies whole files');
const NO_RESUME = gaps('it starts an interrupted file again', 'resumeUpload', 'resumeDownload');

export const CLIENTS: readonly Row[] = [
  { name: 'sftp', client: openSshSftp, peers: ['sftp'], protocols: ['sftp'] },
  { name: 'scp', client: openSshScp, peers: ['scp'], protocols: SSH, cannot: COPIER },
  { name: 'psftp', client: psftp, peers: ['psftp', 'ssh-keygen'], protocols: ['sftp'] },
  { name: 'pscp', client: pscp, peers: ['pscp', 'ssh-keygen'], protocols: SSH, cannot: COPIER },
  {
    name: 'lftp',
    client: lftp,
    peers: ['lftp', 'ssh'],
    protocols: ['sftp', ...FTP, 'https'],
    cannotOver: { https: gaps("Debian's build reads only listings in HTML", 'list') },
  },
  { name: 'curl', client: curl, peers: ['curl'], protocols: [...SSH, ...FTP, 'https'] },
  { name: 'rclone', client: rclone, peers: ['rclone'], protocols: ['sftp', ...FTP, 'https'], cannot: NO_RESUME },
  { name: 'ftplib', client: python('with_ftplib.py'), peers: ['python'], protocols: FTP },
  { name: 'paramiko', client: python('with_paramiko.py'), peers: ['paramiko', 'scp.py'], protocols: SSH },
  { name: 'asyncssh', client: python('with_asyncssh.py'), peers: ['asyncssh'], protocols: SSH },
  { name: 'jsch', client: jsch, peers: ['jsch', 'java'], protocols: SSH },
];
