import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryFolder } from '../../../../test/support/temporary-folder.ts';
import { LogFile } from './log-file.ts';
import { noticeOf } from './notices.ts';

test('a log keeps its newest lines, whole, in two files of bounded size', () => {
  const folder = temporaryFolder();
  const log = new LogFile(join(folder, 'a.log'), 20);
  for (let line = 10; line < 99; line++) log.write(`line ${line}`);
  const files = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]);
  expect(Object.fromEntries(files)).toEqual({ 'a.log.1': 'line 96\nline 97\n', 'a.log': 'line 98\n' });
});

test.each([
  ['core', '{"level":"info","service":"auth","message":"Started"}', undefined],
  ['core', '{"level":"warn","service":"vfs","message":"Slow","error":{"message":"EIO"}}', 'warning: vfs: Slow: EIO'],
  ['rules', '{"level":"error","message":"a\\n\\u001b[2Jb"}', 'error: rules: a\\u000a\\u001b[2Jb'],
  ['admin', '{ not JSON', 'warning: admin: { not JSON'],
  ['postgres', '2026-01-01 00:00:00 UTC [7] LOG:  database system is ready', undefined],
  ['postgres', '2026-01-01 00:00:00 UTC [7] FATAL:  the database system is starting up', undefined],
  ['postgres', '2026-01-01 00:00:00 UTC [7] PANIC:  could not write', 'error: postgres: could not write'],
  ['nats', '[7] 2026/01/01 00:00:00 [INF] Server is ready', undefined],
  ['nats', '[7] 2026/01/01 00:00:00 [ERR] JetStream out of resources', 'error: nats: JetStream out of resources'],
])('the terminal shows only warnings and errors: %s %s', (process, line, shown) => {
  expect(noticeOf(process, line)).toBe(shown);
});
