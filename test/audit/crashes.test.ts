import { randomUUID } from 'node:crypto';
import { dirname } from 'node:path';
import { create } from '@bufbuild/protobuf';
import { AuditService } from '@quayside/contracts/audit/v1/audit';
import { GroupService } from '@quayside/contracts/auth/v1/groups';
import { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { retryWhileUnavailable } from '@quayside/rpc';
import { Peers, Settings } from '@quayside/service';
import { expect, onTestFinished, test } from 'vitest';
import { startInstance, waitFor } from '../support/index.ts';

const site = 'default';

test(
  'the trail has every event once, through kill -9 of NATS, Postgres and the audit process',
  { timeout: 300_000 },
  async () => {
    const instance = await startInstance();
    const environment = {
      QUAYSIDE_PORT_OFFSET: String(instance.offset),
      QUAYSIDE_TLS_FOLDER: dirname(instance.caFile),
    };
    const [gateway, admin] = ['gateway', 'admin'].map((name) => new Peers(new Settings(name, environment)));
    let isStreaming = true;
    onTestFinished(async () => {
      isStreaming = false;
      for (const peers of [gateway, admin]) peers.onApplicationShutdown();
      await instance.stop();
    });
    const patiently = (call) => retryWhileUnavailable(call, { forMs: 120_000 });
    const asAdmin = (method, request) =>
      admin.forward(method, create(method.input, request), create(ActorSchema, { administrator: 'admin' }));

    /** Gives the names of the calls that were acknowledged. */
    async function stream(call) {
      const names = [];
      while (isStreaming) {
        const name = randomUUID();
        await patiently(() => call(name));
        names.push(name);
      }
      return names;
    }
    const streams = Promise.all([
      stream((id) => gateway.client(SignInService).signOut({ site, actor: { userId: id, connection: { id } } })),
      // A retry finds the group there when the crash came after the commit.
      stream((name) =>
        asAdmin(GroupService.method.createGroup, { site, group: { name } }).catch((error) => {
          if (error.code !== 'alreadyExists') throw error;
        }),
      ),
    ]);
    streams.catch(() => undefined);

    const count = async () => Number((await instance.query('SELECT count(*) FROM audit.records'))[0].count);
    async function progress() {
      const before = await waitFor('the database', count);
      await waitFor('more records', async () => (await count()) > before + 30, { timeoutMs: 90_000 });
    }
    for (const victim of ['nats', 'postgres', 'audit']) {
      await progress();
      await instance.kill(victim);
    }

    // Records are then committed whose acknowledgement never reaches NATS, so that they are delivered again.
    await progress();
    await instance.query(`CREATE FUNCTION audit.slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1); RETURN NULL; END';
    CREATE TRIGGER slowly AFTER INSERT ON audit.records EXECUTE FUNCTION audit.slowly()`);
    await waitFor(
      'an append',
      async () => (await instance.query(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length,
    );
    await instance.kill('nats');
    await instance.query('DROP FUNCTION audit.slowly CASCADE');
    await progress();
    isStreaming = false;
    const [connections, groups] = await streams;

    async function recorded(type) {
      const events = [];
      let pageToken = '';
      do {
        const page = await asAdmin(AuditService.method.listRecords, { type, pageToken });
        events.push(...page.records.map(({ event }) => event));
        pageToken = page.nextPageToken;
      } while (pageToken);
      return events.reverse();
    }
    const signOuts = async () => (await recorded('user.loggedOut')).map(({ actor }) => actor.connection.id);
    const creations = async () => (await recorded('group.created')).map(({ change }) => change.name);
    await waitFor(
      'the last events',
      async () => (await signOuts()).includes(connections.at(-1)) && (await creations()).includes(groups.at(-1)),
    );
    expect(await signOuts()).toEqual(connections);
    expect(await creations()).toEqual(['Administrative', 'All Users', 'Guests', ...groups]);
    expect(await asAdmin(AuditService.method.verifyChain, {})).toMatchObject({ intact: true, faults: [] });
  },
);
