import { expect, test } from 'vitest';
import { Turnstile } from './turnstile.ts';

test('runs few at once, lets urgent jobs go first, and turns away what the line cannot hold', async () => {
  const turnstile = new Turnstile(2, 2);
  const gate = Promise.withResolvers<void>();
  const started = [];
  const job = (name) => async () => {
    started.push(name);
    await gate.promise;
    if (name === 'a') throw new Error('a failed job frees its place too');
  };
  const jobs = ['a', 'b', 'c', 'd'].map((name) => turnstile.pass(job(name)));
  await expect(turnstile.pass(job('refused'))).rejects.toMatchObject({ code: 'unavailable' });
  jobs.push(turnstile.pass(job('urgent'), { urgent: true }));
  expect(started).toEqual(['a', 'b']);

  gate.resolve();
  await Promise.allSettled(jobs);
  await turnstile.pass(job('later'));
  expect(started).toEqual(['a', 'b', 'urgent', 'c', 'd', 'later']);
});
