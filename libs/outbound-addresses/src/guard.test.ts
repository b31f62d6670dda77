import { expect, test } from 'vitest';
import { resolveAllowed } from './guard.ts';

// Nothing here connects, or asks a real resolver.
test('a name is refused if any of its addresses is', async () => {
  const good = { address: '192.0.2.7', family: 4 };
  expect(await resolveAllowed('erp.example', async () => [good])).toEqual([good]);
  await expect(
    resolveAllowed('erp.example', async () => [good, { address: '::ffff:169.254.169.254', family: 6 }]),
  ).rejects.toMatchObject({ code: 'denied', message: expect.stringContaining('metadata') });
});
