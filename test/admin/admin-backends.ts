import { create, toBinary } from '@bufbuild/protobuf';
import { service as admin } from '@quayside/admin';
import { service as audit } from '@quayside/audit';
import { service as auth } from '@quayside/auth';
import { EventSchema } from '@quayside/contracts/events/v1/event';
import { service as keys } from '@quayside/keys';
import { service as rules } from '@quayside/rules';
import { PORTS } from '@quayside/service/ports';
import { service as vfs } from '@quayside/vfs';
import { administrators } from 'quayside/client';
import { afterAll } from 'vitest';
import { startBackends, waitFor } from '../support/index.ts';
import { clientOf } from './api-clients.ts';

// Every service but the gateway, in the process of the test file that imports this, and reached by the public ports.
export const backends = await startBackends();
const started = await Promise.all([auth, admin, audit, keys, rules, vfs].map((service) => backends.start(service)));
export const services = { auth: started[0], admin: started[1] };
export const api = { ...backends, ports: { grpc: PORTS.grpc + backends.offset, admin: PORTS.admin + backends.offset } };

const clients = [];
afterAll(async () => {
  for (const client of clients) client.close();
  await backends.stop();
});

export function connectAs(credential) {
  clients.push(clientOf(api, credential));
  return clients.at(-1);
}

export const root = connectAs(backends.administrator);
export const PASSWORD = 'A long password, 1';

/** "user:mine:own" is the role user in the template "own" of the site "mine". */
export function grantOf(text) {
  const [role, site, template] = text.split(':');
  return { role: administrators.Role[role.toUpperCase()], site, template };
}

/** Adds an administrator, and gives a session of theirs. */
export async function sessionOf(login, ...grants) {
  await root.administrator.createAdministrator({
    administrator: { login, password: PASSWORD, grants: grants.map(grantOf) },
  });
  const { bearer } = await connectAs({ login, password: PASSWORD }).administratorSession.openSession({});
  return bearer;
}

export const delegate = async (login, ...grants) => connectAs({ token: await sessionOf(login, ...grants) });

/** The first record that matches, once it has arrived. */
export const recorded = (filter, matches = (_event) => true) =>
  waitFor(`a record of ${filter.type}`, async () =>
    (await root.audit.listRecords(filter)).records.map(({ event }) => event).find(matches),
  );

/** A run that waits for a year. */
export const addRun = (site, id) =>
  backends.query(
    `INSERT INTO rules.runs (id, site, rule_key, rule, event_id, event, lane, status, progress, due_at)
     VALUES ($1, $2, 'rule', '', $1, $3, $1, 'waiting', '{"round": 0, "steps": []}', now() + interval '1 year') ON CONFLICT DO NOTHING`,
    [id, site, toBinary(EventSchema, create(EventSchema, { site }))],
  );
