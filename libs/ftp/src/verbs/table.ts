import type { Context } from '../context.ts';
import { itemised, reply, type Reply } from '../control/reply.ts';
import { hash, xcrc } from './checksums.ts';
import { combine } from './combine.ts';
import { eprt, epsv, pasv, port } from './data-ports.ts';
import { retrieve } from './downloads.ts';
import { abort, client, features, language, noop, site, status } from './information.ts';
import { list, listFacts, listNames, showFacts } from './listings.ts';
import { allocate, mode, restart, setOption, type } from './parameters.ts';
import { auth, bufferSize, clearCommands, protection, secureClient } from './security.ts';
import { password, quit, reinitialise, user } from './sign-in.ts';
import * as tree from './tree.ts';
import { append, store, storeUnique } from './uploads.ts';
import type { Verb } from './verb.ts';

const [beforeSignIn, needsArgument, duringTransfer, creates, idle] = [true, true, true, true, true];
const superfluous = (): Reply => reply(202, 'Command not implemented, superfluous at this site.');

const TABLE: Readonly<Record<string, Verb>> = {
  ABOR: { usage: 'ABOR', run: abort, duringTransfer },
  ACCT: { usage: 'ACCT account', run: superfluous, beforeSignIn },
  ALLO: { usage: 'ALLO size [R record-size]', run: allocate, needsArgument },
  APPE: { usage: 'APPE path', transfer: append, needsArgument, creates },
  AUTH: { usage: 'AUTH TLS', run: auth, beforeSignIn, needsArgument },
  CCC: { usage: 'CCC', run: clearCommands },
  CDUP: { usage: 'CDUP', run: (context) => tree.changeFolder(context, '..') },
  CLNT: { usage: 'CLNT name', run: client, beforeSignIn },
  COMB: { usage: 'COMB "target" "part"...', run: combine, needsArgument, creates },
  CWD: { usage: 'CWD path', run: tree.changeFolder, needsArgument },
  DELE: { usage: 'DELE path', run: tree.remove, needsArgument },
  EPRT: { usage: 'EPRT |protocol|address|port|', run: eprt, needsArgument },
  EPSV: { usage: 'EPSV [1|2|ALL]', run: epsv },
  FEAT: { usage: 'FEAT', run: features, beforeSignIn },
  HASH: { usage: 'HASH path', run: hash, needsArgument },
  HELP: { usage: 'HELP [command]', run: help, beforeSignIn },
  LANG: { usage: 'LANG [language]', run: language, beforeSignIn },
  LIST: { usage: 'LIST [path]', transfer: list },
  MDTM: { usage: 'MDTM path', run: tree.modified, needsArgument },
  MFMT: { usage: 'MFMT YYYYMMDDhhmmss path', run: tree.setModified, needsArgument },
  MKD: { usage: 'MKD path', run: tree.makeFolder, needsArgument, creates },
  MLSD: { usage: 'MLSD [path]', transfer: listFacts },
  MLST: { usage: 'MLST [path]', run: showFacts },
  MODE: { usage: 'MODE S|Z', run: mode, needsArgument },
  NLST: { usage: 'NLST [path]', transfer: listNames },
  NOOP: { usage: 'NOOP', run: noop, beforeSignIn, duringTransfer, idle },
  OPTS: { usage: 'OPTS UTF8|MLST|MODE Z|HASH [value]', run: setOption, beforeSignIn, needsArgument },
  PASS: { usage: 'PASS password', run: password, beforeSignIn },
  PASV: { usage: 'PASV', run: pasv },
  PBSZ: { usage: 'PBSZ 0', run: bufferSize, beforeSignIn, needsArgument },
  PORT: { usage: 'PORT h1,h2,h3,h4,p1,p2', run: port, needsArgument },
  PROT: { usage: 'PROT P|C', run: protection, beforeSignIn, needsArgument },
  PWD: { usage: 'PWD', run: tree.showFolder },
  QUIT: { usage: 'QUIT', run: quit, beforeSignIn },
  REIN: { usage: 'REIN', run: reinitialise, beforeSignIn },
  REST: { usage: 'REST offset', run: restart, needsArgument },
  RETR: { usage: 'RETR path', transfer: retrieve, needsArgument },
  RMD: { usage: 'RMD path', run: tree.removeFolder, needsArgument },
  RNFR: { usage: 'RNFR path', run: tree.renameFrom, needsArgument },
  RNTO: { usage: 'RNTO path', run: tree.renameTo, needsArgument, creates },
  SITE: { usage: 'SITE CHMOD|HELP|PSWD', run: site, beforeSignIn, needsArgument },
  SIZE: { usage: 'SIZE path', run: tree.size, needsArgument },
  SMNT: { usage: 'SMNT path', run: superfluous, beforeSignIn },
  SSCN: { usage: 'SSCN [ON|OFF]', run: secureClient },
  STAT: { usage: 'STAT [path]', run: status, duringTransfer },
  STOR: { usage: 'STOR path', transfer: store, needsArgument, creates },
  STOU: { usage: 'STOU [name]', transfer: storeUnique, creates },
  STRU: { usage: 'STRU F', run: superfluous, beforeSignIn },
  SYST: { usage: 'SYST', run: () => reply(215, 'UNIX Type: L8'), beforeSignIn },
  TYPE: { usage: 'TYPE A [N|T|C], or TYPE I', run: type, needsArgument },
  USER: { usage: 'USER login', run: user, beforeSignIn, needsArgument },
  XCRC: { usage: 'XCRC "path" [[start] end [crc]]', run: xcrc, needsArgument },
};

const ALIASES: Readonly<Record<string, string[]>> = {
  CDUP: ['XCUP'],
  CWD: ['XCWD'],
  MKD: ['XMKD'],
  NOOP: ['XNOP'],
  PWD: ['XPWD'],
  RMD: ['XRMD'],
};

export const VERBS: ReadonlyMap<string, Verb> = new Map(
  Object.entries(TABLE).flatMap(([name, verb]) => [name, ...(ALIASES[name] ?? [])].map((each) => [each, verb])),
);

function help(_: Context, argument: string): Reply {
  const name = argument.trim().toUpperCase();
  const verb = VERBS.get(name);
  if (name !== '') return verb ? reply(214, verb.usage) : reply(502, 'Unknown command');
  const names = [...VERBS.keys()].toSorted().map((each) => each.padEnd(4));
  return itemised(
    214,
    'These commands are known:',
    names
      .join(' ')
      .match(/.{1,50}/g)
      ?.map((row) => row.trim()) ?? [],
  );
}
