import { create } from '@bufbuild/protobuf';
import { ViewSchema } from '@quayside/contracts/vfs/v1/views';
import { QuaysideError } from '@quayside/errors';
import { expect, it } from 'vitest';
import { LiveView } from './live-view.ts';

async function loadedView() {
  const clock = { now: 0 };
  const loads: PromiseWithResolvers<string>[] = [];
  const mount = { storage: { case: 'disk', value: { folder: '/nowhere' } } } as const;
  const view = new LiveView(
    async () => {
      const load = Promise.withResolvers<string>();
      loads.push(load);
      return { view: create(ViewSchema, { root: '/', home: await load.promise, mount }) };
    },
    () => clock.now,
  );
  const first = view.current();
  loads[0]?.resolve('/first');
  await first;
  return { view, clock, loads };
}

it('refreshes in the background while the view is still good', async () => {
  const { view, clock, loads } = await loadedView();
  clock.now = 3000;
  expect((await view.current()).home).toBe('/first');
  expect(loads).toHaveLength(2);
});

it('never uses a view that is more than five seconds old', async () => {
  const { view, clock, loads } = await loadedView();
  clock.now = 5001;
  const waiting = view.current();
  loads[1]?.resolve('/second');
  expect((await waiting).home).toBe('/second');
});

it('does not trust a load that was under way when a change was signalled', async () => {
  const { view, clock, loads } = await loadedView();
  clock.now = 3000;
  await view.current();
  view.invalidate();
  const waiting = view.current();
  loads[1]?.resolve('/stale');
  await expect.poll(() => loads.length).toBe(3);
  loads[2]?.resolve('/fresh');
  expect((await waiting).home).toBe('/fresh');
});

it('stays revoked', async () => {
  const { view, loads } = await loadedView();
  view.invalidate();
  const waiting = view.current();
  loads[1]?.reject(new QuaysideError('unauthenticated', 'disabled'));
  await expect(waiting).rejects.toThrow('disabled');
  await expect(view.current()).rejects.toThrow('disabled');
  expect(await view.revoked).toMatchObject({ code: 'unauthenticated' });
});
