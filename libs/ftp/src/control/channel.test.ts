import { execFileSync } from 'node:child_process';
import { Duplex } from 'node:stream';
import { connect, createSecureContext, TLSSocket } from 'node:tls';
import { expect, test } from 'vitest';
import { ControlChannel } from './channel.ts';

test('leaving TLS does not outlast the connection when the client takes nothing more', async () => {
  const selfSigned = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout - -out -';
  const pem = execFileSync('openssl', selfSigned.split(' '), { stdio: 'pipe' });
  const secureContext = createSecureContext({ cert: pem, key: pem });
  let isStalled = false;
  const endTo = (other: () => Duplex) =>
    new Duplex({
      read() {},
      write(chunk, _, done) {
        if (isStalled) return;
        other().push(chunk);
        done();
      },
    });
  const far: Duplex = endTo(() => near);
  const near: Duplex = endTo(() => far);
  const control = new ControlChannel(near, 100);
  const starting = control.startTls((wire) => new TLSSocket(wire, { isServer: true, secureContext }));
  connect({ socket: far, rejectUnauthorized: false });
  await starting;
  isStalled = true;
  const leaving = control.leaveTls('200 In clear\r\n');
  control.stopReading();
  await leaving;
  control.close();
  await expect.poll(() => near.destroyed, { timeout: 4000 }).toBe(true);
}, 8000);
