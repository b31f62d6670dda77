import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, start, type Outcome } from './run.ts';
import { temporaryFolder } from './temporary-folder.ts';
import { waitFor } from './wait-for.ts';

export interface ReceivedMail {
  readonly to: string[];
  readonly from: string;
  readonly subject: string;
  readonly text: string;
  readonly isSecure: boolean;
  readonly isSignedIn: boolean;
}

export interface SmtpServer {
  readonly ports: Record<'none' | 'startTls' | 'tls', number>;
  /** In PEM form. */
  readonly certificate: string;
  mailsTo(address: string): ReceivedMail[];
  stop(): Promise<Outcome>;
}

/**
 * aiosmtpd. It knows "postman" with "smtp secret", refuses nobody@, and defers greylisted@ once.
 * `prefix` is put before its command, to run it in a network namespace.
 */
export async function startSmtpServer(host = '127.0.0.1', prefix: string[] = []): Promise<SmtpServer> {
  const folder = temporaryFolder('smtp');
  const [certificate, key] = [join(folder, 'certificate.pem'), join(folder, 'key.pem')];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=mail -addext subjectAltName=IP:${host}`;
  await run('openssl', [...request.split(' '), '-keyout', key, '-out', certificate]);
  const [program, ...args] = [...prefix, '/usr/bin/python3', join(import.meta.dirname, 'smtp-server.py')];
  const { child, output, done } = start(program, [...args, certificate, key, host]);
  const lines = (): string[] => output.stdout.split('\n').slice(0, -1);
  return {
    ports: JSON.parse(await waitFor('the SMTP server', () => lines()[0])) as SmtpServer['ports'],
    certificate: readFileSync(certificate, 'utf8'),
    mailsTo: (address) =>
      lines()
        .slice(1)
        .map((line) => JSON.parse(line) as ReceivedMail)
        .filter(({ to }) => to.includes(address)),
    stop() {
      child.stdin.end();
      return done;
    },
  };
}
