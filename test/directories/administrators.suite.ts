import { Clock } from '@quayside/service';
import { administrators } from 'quayside/client';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { clientOf, codeOf } from '../admin/api-clients.ts';
import { api, audited, backends, ports, services } from './stage.ts';

const { Identity, Role } = administrators;

/** `people` runs SQL in the database that `sql` reads, and `add` puts somebody with `password` there. */
export function testAdministrators({ sql, people, add, password }) {
  const setManager = (authManager) =>
    api.server.updateServerSettings({ serverSettings: { authManager }, updateMask: { paths: ['auth_manager'] } });
  const use = (more = {}) => setManager({ kind: { case: 'sql', value: { ...sql, ...more } } });
  const create = (administrator) =>
    api.administrator.createAdministrator({ administrator: { identity: Identity.DIRECTORY, ...administrator } });
  function as(credential) {
    const client = clientOf({ ...backends, ports }, credential);
    onTestFinished(() => client.close());
    return client;
  }
  const sessionOf = async (login, given = password) =>
    as({ token: (await as({ login, password: given }).administratorSession.openSession({})).bearer });
  const lastRefusal = async () => (await audited({ type: 'administrator.loginFailed', pageSize: 1 }))[0].reason;
  function passTime() {
    const clock = services.auth.get(Clock);
    const spy = vi.spyOn(clock, 'now').mockReturnValue(clock.now() + 6000);
    onTestFinished(() => spy.mockRestore());
  }

  beforeEach(async () => {
    await backends.query(`DELETE FROM auth.administrators WHERE key <> 'admin'`);
    await use();
  });

  test('one who is named signs in with the password there, until the directory disables them', async () => {
    await Promise.all(['ines', 'stranger', 'admin'].map((login) => add(login)));
    await create({ login: 'Ines', grants: [{ role: Role.SERVER }] });
    const session = await sessionOf('ines');
    expect(await codeOf(session.server.getServerSettings({}))).toBe('ok');
    for (const [login, given, reason] of [
      ['ines', '', 'badPassword'],
      ['stranger', password, 'unknownLogin'],
      ['admin', password, 'badPassword'],
    ]) {
      expect([await codeOf(sessionOf(login, given)), await lastRefusal()]).toEqual(['unauthenticated', reason]);
    }
    await people('UPDATE users SET enabled = false');
    passTime();
    expect([await codeOf(session.server.getServerSettings({})), await lastRefusal()]).toEqual([
      'unauthenticated',
      'accountDisabled',
    ]);
    await people('DELETE FROM users');
    await add('ines');
    expect([await codeOf(sessionOf('ines')), await lastRefusal()]).toEqual(['unauthenticated', 'noAccount']);
  });

  test("a group's member has its grants, under their own name, for as long as they are in it", async () => {
    await Promise.all([add('omar'), add('operators')]);
    await people(`INSERT INTO members VALUES ('omar', 'File Operators')`);
    await create({ login: 'operators', group: 'file operators', grants: [{ role: Role.SITE, site: 'default' }] });
    const session = await sessionOf('omar');
    const { group } = await session.group.createGroup({ site: 'default', group: { name: 'By Omar' } });
    expect([group.meta.updatedBy, await codeOf(session.server.getServerSettings({}))]).toEqual(['omar', 'denied']);
    expect(await codeOf(sessionOf('operators'))).toBe('unauthenticated');
    const { administrator: entry } = await api.administrator.getAdministrator({ login: 'operators' });
    expect(entry.lastUsedAt).toBeDefined();
    const configuration = { apiVersion: 'quayside/v1', administrators: [{ login: 'admin' }] };
    const { changes } = await api.configuration.applyConfiguration({ configuration, prune: true, dryRun: true });
    expect(changes.map(({ name }) => name).filter((name) => name.startsWith('o'))).toEqual(['operators']);
    await people('DELETE FROM members');
    passTime();
    expect(await codeOf(session.site.getSite({ name: 'default' }))).toBe('denied');
  });

  test("an entry that is made into a group's is no longer its person's", async () => {
    await add('ines');
    await create({ login: 'ines', grants: [{ role: Role.SERVER }] });
    const session = await sessionOf('ines');
    await api.administrator.updateAdministrator({ administrator: { login: 'ines', group: 'Others' } });
    expect(await codeOf(session.server.getServerSettings({}))).toBe('unauthenticated');
  });

  test('a directory that is down locks nobody, and is never the last way in', async () => {
    await add('ines');
    await create({ login: 'ines', grants: [{ role: Role.SERVER }] });
    await api.server.updateServerSettings({ serverSettings: { administratorPolicy: { lockout: { attempts: 1 } } } });
    await use({ password: 'wrong' });
    expect([await codeOf(sessionOf('ines')), await lastRefusal()]).toEqual(['unauthenticated', 'directoryUnavailable']);
    const { steps } = await api.authManager.testAuthManager({ login: 'ines' });
    expect(steps.at(-1).failure).toContain('authentication failed');
    await use();
    const session = await sessionOf('ines');
    await session.token.createToken({ name: 'lasting' });
    await expect(session.administrator.deleteAdministrator({ login: 'admin' })).rejects.toThrow('lock out');
  });

  test("a site's administrator cannot write queries", async () => {
    await add('sam');
    await create({ login: 'sam', grants: [{ role: Role.SITE, site: 'default' }] });
    const { site } = await sessionOf('sam');
    const change = (authManager) => codeOf(site.updateSite({ site: { name: 'default', authManager }, dryRun: true }));
    const kind = { case: 'sql', value: { ...sql, listQuery: 'SELECT * FROM secrets' } };
    expect([await change({ kind }), await change({ createTemplates: true })]).toEqual(['denied', 'ok']);
  });

  test('what has no meaning for them is refused', async () => {
    await expect(create({ login: 'a', password })).rejects.toThrow('kept in the directory');
    await expect(create({ login: 'a', identity: undefined, group: 'b' })).rejects.toThrow('identity: directory');
    await expect(setManager({ kind: { case: 'sql', value: sql }, createTemplates: true })).rejects.toThrow(
      "a site's users",
    );
  });
}
