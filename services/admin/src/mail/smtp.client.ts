import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { SmtpSecurity, type Smtp } from '@quayside/contracts/admin/v1/mail';
import { messageOf } from '@quayside/errors';
import { isRefusedAddress } from '@quayside/outbound-addresses';
import { mailboxOf, type Mailbox } from './addresses.ts';

/** For one mail, from the connection to the last reply. Callers wait longer, so they never retry one still under way. */
const LIMIT_MS = 60_000;
const PORTS = {
  [SmtpSecurity.UNSPECIFIED]: 587,
  [SmtpSecurity.START_TLS]: 587,
  [SmtpSecurity.TLS]: 465,
  [SmtpSecurity.NONE]: 25,
};

export interface Letter {
  readonly id: string;
  readonly to: Mailbox[];
  readonly subject: string;
  readonly text: string;
}

export type Posting = { readonly accepted: string[] } | { readonly failure: string; readonly isFinal: boolean };

export async function post(smtp: Smtp, { id, to, subject, text }: Letter): Promise<Posting> {
  const { host, login, password, certificate, security = SmtpSecurity.START_TLS, port = PORTS[security] } = smtp;
  if (!host) return { failure: 'The server has no SMTP settings; set server.smtp.host', isFinal: true };
  const { createTransport } = await import('nodemailer');
  const from = mailboxOf(smtp.sender ?? '');
  let connection: Socket | undefined;
  try {
    connection = await connectTo(host, port);
    const transport = createTransport({
      connection,
      host,
      port,
      secure: security === SmtpSecurity.TLS,
      requireTLS: security === SmtpSecurity.START_TLS,
      ignoreTLS: security === SmtpSecurity.NONE,
      tls: { ca: certificate || undefined },
      auth: login ? { user: login, pass: password } : undefined,
    });
    const messageId = `<${id}@${from.address.replace(/.*@/, '')}>`;
    const headers = { 'Auto-Submitted': 'auto-generated' };
    return { accepted: (await transport.sendMail({ from, to, subject, text, messageId, headers })).accepted };
  } catch (error) {
    // A refused login or sender is a mistake in the settings, and the mail can go once that is mended.
    const { command = '', responseCode = 0 } = error as { command?: string; responseCode?: number };
    const isFinal = responseCode >= 500 && responseCode !== 530 && ['RCPT TO', 'DATA'].includes(command);
    return { failure: `The mail was not sent through ${host}:${port}: ${messageOf(error)}`, isFinal };
  } finally {
    connection?.destroy();
  }
}

/** To the very addresses that were checked, so that a second answer of the DNS cannot differ. */
async function connectTo(host: string, port: number): Promise<Socket> {
  const signal = AbortSignal.timeout(LIMIT_MS);
  const addresses = await lookup(host, { all: true });
  if (addresses.some(({ address }) => isRefusedAddress(address)))
    throw new Error('it leads to a link-local or cloud metadata address');
  const socket = connect({
    host,
    port,
    signal,
    autoSelectFamily: true,
    lookup: (_, __, done) => done(null, addresses),
  });
  await once(socket, 'connect');
  // The mailer has listeners of its own, but not at every moment.
  return socket.on('error', () => undefined);
}
