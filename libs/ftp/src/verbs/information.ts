import type { Context } from '../context.ts';
import { itemised, reply, type Reply } from '../control/reply.ts';
import { FACTS } from '../listing.ts';
import { HASH_NAMES } from './checksums.ts';
import { listInReply } from './listings.ts';
import { changePassword } from './sign-in.ts';

const MAX_CLIENT_NAME = 200;

/** RFC 2389. Before the sign-in it lists what some account could use. */
export function features({ options, visit }: Context): Reply {
  const { checksums = true, combine = true, compression = true, fxp = true } = visit.user?.permissions() ?? {};
  const hashes = Object.entries(HASH_NAMES).map(([key, name]) => (key === visit.algorithm ? `${name}*` : name));
  const facts = FACTS.map((fact) => `${fact}${visit.facts.includes(fact) ? '*' : ''};`);
  const offered = [
    ['CLNT', 'EPRT', 'EPSV', 'LANG en-US*', 'MDTM', 'MFMT', `MLST ${facts.join('')}`, 'REST STREAM', 'SIZE', 'TVFS'],
    options.asciiNames ? [] : ['UTF8'],
    options.tls ? ['AUTH TLS', 'PBSZ', 'PROT'] : [],
    options.tls?.allowClearCommands ? ['CCC'] : [],
    options.tls && fxp ? ['SSCN'] : [],
    checksums ? ['XCRC', `HASH ${hashes.join(';')}`] : [],
    combine ? ['COMB'] : [],
    compression ? ['MODE Z'] : [],
  ];
  return itemised(211, 'Features:', offered.flat().toSorted());
}

export function language(): Reply {
  return reply(200, 'The language stays en-US');
}

export function client(context: Context, name: string): Reply {
  context.clientName = name.slice(0, MAX_CLIENT_NAME).toWellFormed();
  return reply(200, 'Noted');
}

export function noop({ visit, activity }: Context): Reply {
  if (visit.user?.permissions().noop === false) return reply(502, 'This account may not keep a connection alive');
  activity.note();
  return reply(200, 'OK');
}

/** The transfer's own reply comes first (RFC 959 section 4.1.3). One that is being committed goes on. */
export async function abort({ running, visit }: Context): Promise<Reply> {
  visit.prepare();
  visit.offset = 0;
  running?.transfer.abort();
  await running?.replied;
  return reply(226, running ? 'The data connection is closed' : 'No transfer was running');
}

export async function status(context: Context, argument: string): Promise<Reply | undefined> {
  const { running, visit, security, control, addresses } = context;
  if (argument !== '') {
    await running?.replied;
    return listInReply(context, argument);
  }
  if (running) return reply(213, `A transfer is running: ${running.transfer.bytes} bytes so far`);
  return itemised(211, 'Status:', [
    `Connected from ${addresses.remoteAddress}`,
    `TYPE ${visit.isText ? 'A' : 'I'}, MODE ${visit.isCompressed ? 'Z' : 'S'}`,
    `The control connection is ${control.isEncrypted ? '' : 'not '}encrypted`,
    `Data connections are ${security.protectsData ? '' : 'not '}encrypted`,
  ]);
}

/** Clients set a mode after an upload, and fail when that is refused. */
export async function site(context: Context, argument: string): Promise<Reply | undefined> {
  if (/^PSWD\b/i.test(argument)) return changePassword(context, argument.slice('PSWD'.length));
  if (!context.visit.user) return reply(530, context.visit.whyNotSignedIn);
  if (/^HELP\b/i.test(argument)) return itemised(214, 'These site commands are known:', ['CHMOD', 'HELP', 'PSWD']);
  if (!/^CHMOD\b/i.test(argument)) return reply(500, 'Unknown site command; SITE HELP lists those that are known');
  const name = /^CHMOD +[0-7]{1,6} (.+)$/is.exec(argument)?.[1];
  if (name === undefined) return reply(501, 'Usage: SITE CHMOD mode path');
  await context.files.stat(context.path(name));
  return reply(200, 'Files here have no mode, so nothing has changed');
}
