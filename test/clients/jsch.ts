import { join } from 'node:path';
import { type Client, runAt } from './client.ts';

export const jsch: Client = (target, steps) => {
  const { protocol, port, user, password, knownHosts } = target;
  const program = [
    '-XX:TieredStopAtLevel=1',
    '-cp',
    '/usr/share/java/jsch.jar',
    join(import.meta.dirname, 'WithJsch.java'),
  ];
  const words = steps.flatMap(({ operation, remote, other }) => [operation, remote, other]);
  return runAt(target, 'java', [...program, protocol, String(port), user, password, knownHosts, ...words]);
};
