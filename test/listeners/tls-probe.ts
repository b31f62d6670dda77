import { once } from 'node:events';
import { connect as connectTcp } from 'node:net';
import { connect, type ConnectionOptions } from 'node:tls';

export const VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'] as const;

export interface Target {
  readonly port: number;
  /** Explicit FTPS. */
  readonly asksFirst?: boolean;
}

/** What a handshake agrees on, or nothing if it fails. */
export async function handshake({ port, asksFirst }: Target, options: ConnectionOptions = {}) {
  const socket = connectTcp(port, '127.0.0.1');
  try {
    if (asksFirst) {
      await once(socket, 'data');
      socket.write('AUTH TLS\r\n');
      await once(socket, 'data');
    }
    const anything = { minVersion: 'TLSv1', ciphers: 'ALL:@SECLEVEL=0', ALPNProtocols: ['h2', 'http/1.1'] } as const;
    const secured = connect({ socket, rejectUnauthorized: false, ...anything, ...options });
    await once(secured, 'secureConnect');
    secured.on('error', () => undefined);
    const { subject, fingerprint256: fingerprint } = secured.getPeerX509Certificate() ?? {};
    return { cipher: secured.getCipher().name, subject, fingerprint };
  } catch {
    return undefined;
  } finally {
    socket.destroy();
  }
}

export async function versionsOf(target: Target) {
  const results = await Promise.all(VERSIONS.map((each) => handshake(target, { minVersion: each, maxVersion: each })));
  return VERSIONS.filter((_, index) => results[index]).join(':');
}
