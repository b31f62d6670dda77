import { SecondFactor } from '@quayside/contracts/auth/v1/settings';
import { expect, test } from 'vitest';
import { api, outcomeOf, signIns, site } from './stage.ts';

test('a password alone is refused once a second factor is demanded, and earlier tokens end', async () => {
  const given = { login: 'ann', password: 'pässword 1' };
  const { user } = await api.user.createUser({ site, user: given });
  const { token } = await signIns.issueUserToken({ site, actor: { userId: user.meta.id } });
  await api.user.updateUser({ site, user: { login: 'ann', settings: { secondFactor: SecondFactor.TOTP } } });
  expect([await outcomeOf(given), await outcomeOf({ token }, 'https')]).toEqual(['missingCode', 'tokenOutdated']);
});
