import { service as auth } from '@quayside/auth';
import { SiteService } from '@quayside/contracts/admin/v1/sites';
import { TemplateService } from '@quayside/contracts/auth/v1/templates';
import { expect, test } from 'vitest';
import { waitFor } from '../support/index.ts';
import { addUser, backends, gateway, outcomeOf, services, site, users } from './auth-backends.ts';

const sites = backends.adminClient(SiteService);
const templates = backends.adminClient(TemplateService);
const password = 'right';

test.each([
  ['template', (patch) => templates.updateTemplate({ site, template: { name: 'default', ...patch } })],
  ['site', (patch) => sites.updateSite({ site: { name: site, ...patch } })],
])('disabling a %s for a moment ends the tokens of those who inherit that', async (login, update) => {
  const tokenOf = async (user) =>
    (await gateway.issueUserToken({ site, actor: { userId: (await addUser(user)).meta.id } })).token;
  const tokens = [await tokenOf({ login }), await tokenOf({ login: `${login} own`, settings: { enabled: true } })];
  await update({ settings: { enabled: false } });
  await update({ settings: { enabled: true } });
  await templates.updateTemplate({ site, template: { name: 'default' }, updateMask: { paths: ['settings'] } });
  expect(await outcomeOf('https', { token: tokens[0] })).toBe('badToken');
  expect(await outcomeOf('https', { token: tokens[1] })).toBe('in');
});

test('of joining a template and deleting it at once, one fails', async () => {
  for (let round = 0; round < 10; round++) {
    const name = `brief ${round}`;
    await templates.createTemplate({ site, template: { name } });
    const outcomes = await Promise.allSettled([
      addUser({ login: name, template: name }),
      templates.deleteTemplate({ site, name }),
    ]);
    expect(outcomes.flatMap((each) => each.reason?.code ?? [])).toEqual([
      expect.stringMatching(/^(conflict|invalid)$/),
    ]);
  }
});

test('a default template stays the default while the site still has its old name', async () => {
  await templates.createTemplate({ site, template: { name: 'old' } });
  await sites.updateSite({ site: { name: site, defaultTemplate: 'old' } });
  await templates.renameTemplate({ site, name: 'old', newName: 'new' });
  await sites.updateSite({ site: { name: site, description: 'changed' } });
  expect((await addUser({ login: 'ann', password })).effectiveTemplate).toBe('new');
  await expect(templates.deleteTemplate({ site, name: 'new' })).rejects.toThrow("the site's default");
});

test("a site's change that auth missed is found, and holds while admin is down, through a restart", async () => {
  const settings = () => users.getUserSettings({ site, login: 'ann' }).then(({ effective }) => effective.settings);
  await services.auth.stop();
  await sites.updateSite({ site: { name: site, settings: { protocols: { ftp: false } } } });
  const second = await backends.start(auth);
  await waitFor('the change', async () => !(await settings()).protocols.ftp);

  await Promise.all([services.admin.stop(), second.stop()]);
  await backends.start(auth);
  await waitFor('auth', settings);
  expect(await outcomeOf('ftps', { login: 'ann', password })).toBe('in');
  expect(await outcomeOf('ftp', { login: 'ann', password })).toBe('protocolNotAllowed');
});
