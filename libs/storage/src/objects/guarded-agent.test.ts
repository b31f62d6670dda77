import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { guardedLookup } from './guarded-agent.ts';

const lookUp = (...addresses: string[]) =>
  promisify(
    guardedLookup((_, __, done) =>
      done(
        null,
        addresses.map((address) => ({ address, family: 4 })),
      ),
    ),
  )('store.test', {});

it('refuses a name if any of its addresses is refused', async () => {
  expect(await lookUp('127.0.0.1')).toEqual([{ address: '127.0.0.1', family: 4 }]);
  await expect(lookUp('127.0.0.1', '169.254.169.254')).rejects.toMatchObject({ code: 'denied' });
});
