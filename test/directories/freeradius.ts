import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PORTS } from '@quayside/service/ports';
import { afterAll } from 'vitest';
import { claimPortOffset, start, temporaryFolder, waitFor } from '../support/index.ts';

export const SECRET = 'shared for tests';
export const LONG_PASSWORD = 'pässword of more than two blocks of sixteen bytes';

/**
 * FreeRADIUS on 127.0.0.1, which ignores unsigned requests. Whatever the login, it accepts 424242 and LONG_PASSWORD.
 * To 111111 it asks for the next code, 222222, and then for a new PIN, 9999. To "loop" it asks for ever.
 */
export async function startFreeRadius() {
  const claim = await claimPortOffset();
  const port = PORTS.sftp + claim.offset;
  const folder = temporaryFolder('freeradius');
  const challenge = (state, ...reply) => `{
    update reply {
      &State := ${state}
      ${reply.join('\n')}
    }
    update control {
      &Response-Packet-Type := Access-Challenge
    }
    handled
  }`;
  writeFileSync(
    join(folder, 'radiusd.conf'),
    `
    libdir = /usr/lib/freeradius
    run_dir = "${folder}"
    logdir = "${folder}"
    log {
      auth = yes
    }
    security {
      reject_delay = 0
    }
    client tests {
      ipaddr = 127.0.0.1
      secret = "${SECRET}"
      require_message_authenticator = yes
    }
    modules {
      always handled {
        rcode = handled
      }
    }
    server default {
      listen {
        type = auth
        ipaddr = 127.0.0.1
        port = ${port}
      }
      authorize {
        update reply {
          &Message-Authenticator := 0x00
        }
        if (&User-Password == "loop") ${challenge('0x03', '&Reply-Message := "Again:"')}
        elsif (!&State && &User-Password == "111111") ${challenge('0x01', '&Reply-Message := "Wait for the token."', '&Reply-Message += "Next code:"')}
        elsif (&State && &State == 0x01 && &User-Password == "222222") ${challenge('0x02', '&Reply-Message := "New PIN:"')}
        elsif (&NAS-Identifier != "stranger" && ((&State && &State == 0x02 && &User-Password == "9999") || (!&State && (&User-Password == "424242" || &User-Password == "${LONG_PASSWORD}")))) {
          update control {
            &Auth-Type := Accept
          }
        }
      }
    }
  `,
  );
  const server = start('/usr/bin/setpriv', [
    '--pdeathsig',
    'KILL',
    '/usr/sbin/freeradius',
    '-f',
    '-l',
    'stdout',
    '-d',
    folder,
  ]);
  afterAll(async () => {
    server.child.kill('SIGKILL');
    await server.done;
    claim.release();
  });
  await waitFor(
    'FreeRADIUS',
    async () => server.output.stdout.includes('Ready to process') || server.child.exitCode !== null,
  );
  if (server.child.exitCode !== null)
    throw new Error(`FreeRADIUS did not start:\n${server.output.stdout}${server.output.stderr}`);
  return { port, accepted: (login) => server.output.stdout.split(`Login OK: [${login}]`).length - 1 };
}
