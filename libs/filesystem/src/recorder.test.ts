import { setImmediate as tick } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Recorder } from './recorder.ts';

function refuseWith(report) {
  const recorder = new Recorder({
    view: { last: { view: { site: 'default' } } },
    journal: { report },
    actor: {},
  } as never);
  const state = { isTold: false };
  void recorder.reportRefusal({ type: 'access.denied' }).then(() => (state.isTold = true));
  return state;
}

test('a client hears of a refusal once it is on record', async () => {
  const stored = Promise.withResolvers<void>();
  const state = refuseWith(() => stored.promise);
  await tick();
  expect(state.isTold).toBe(false);
  stored.resolve();
  await tick();
  expect(state.isTold).toBe(true);
});

test('a refusal waits no more than two seconds for its record', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const state = refuseWith(() => new Promise(() => undefined));
  await vi.advanceTimersByTimeAsync(2000);
  expect(state.isTold).toBe(true);
});
