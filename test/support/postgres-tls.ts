import { chownSync, copyFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Backends } from './backends.ts';
import { waitFor } from './wait-for.ts';

/** Has the backends' PostgreSQL offer TLS, with a certificate for loopback under their `caFile`. */
export async function offerPostgresTls(backends: Backends): Promise<void> {
  const data = `/proc/${backends.postgres.pid}/cwd`;
  const { uid, gid } = statSync(data);
  for (const kind of ['crt', 'key']) {
    copyFileSync(join(dirname(backends.caFile), `api.${kind}`), join(data, `server.${kind}`));
    chownSync(join(data, `server.${kind}`), uid, gid);
  }
  await backends.query('ALTER SYSTEM SET ssl = on');
  await backends.query('SELECT pg_reload_conf()');
  await waitFor('TLS', async () => (await backends.query<{ ssl: string }>('SHOW ssl'))[0]?.ssl === 'on');
}
