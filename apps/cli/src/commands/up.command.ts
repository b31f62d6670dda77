import { isIP } from 'node:net';
import { QuaysideError } from '@quayside/errors';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { Home } from '../home.ts';
import { HIGHEST_OFFSET } from '../up/port-check.ts';
import { runInstance, type UpOptions } from '../up/instance.ts';

export function define(command: Command): void {
  command
    .description('Run every service, with PostgreSQL and NATS, in the foreground. The data is kept in QUAYSIDE_HOME.')
    .addOption(
      new Option('--port-offset <n>', 'add this to every port, the inside ones too')
        .env('QUAYSIDE_PORT_OFFSET')
        .argParser(parseOffset)
        .default(0),
    )
    .addOption(
      new Option('--listen <address>', 'where the sites and the admin API listen; 0.0.0.0 or :: for everywhere')
        .env('QUAYSIDE_LISTEN')
        .argParser(parseListen)
        .default('127.0.0.1'),
    )
    .option('--edge', 'put the relay in front of the gateway')
    .option('--cluster', 'run two processes of each service, edge included')
    .action(async (options: UpOptions) => {
      if (process.platform !== 'linux') throw new QuaysideError('unsupported', '"quayside up" runs only on Linux');
      const [stop, hurry] = [new AbortController(), new AbortController()];
      // One Ctrl-C arrives several times, since npm and the launcher pass it on. So a repeat means nothing more.
      for (const cause of ['SIGINT', 'SIGTERM', 'SIGHUP', 'disconnect']) process.on(cause, () => stop.abort());
      for (const cause of ['SIGINT', 'SIGHUP', 'disconnect']) process.on(cause, () => hurry.abort());
      process.channel?.unref();
      if (process.send && !process.connected) return;
      await runInstance(new Home(), options, { stop: stop.signal, hurry: hurry.signal });
    });
}

function parseOffset(text: string): number {
  if (/^\d+$/.test(text) && Number(text) <= HIGHEST_OFFSET) return Number(text);
  throw new InvalidArgumentError(`Expected a whole number from 0 to ${HIGHEST_OFFSET}.`);
}

function parseListen(text: string): string {
  const host = text.replace(/^\[(.*)\]$/, '$1');
  if (isIP(host) || /^[a-z\d][a-z\d.-]*$/i.test(host)) return host;
  throw new InvalidArgumentError('Expected an IP address or a host name, with no port.');
}
