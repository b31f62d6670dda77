import { appendFileSync, readFileSync } from 'node:fs';
import { SERVICE_NAMES } from '@quayside/contracts';
import { insidePortOf, PORTS } from '@quayside/service/ports';
import { LAUNCHER, type Instance } from './instance.ts';
import { claimPortOffset } from './port-offsets.ts';
import { start, type Outcome, type Started } from './run.ts';
import { waitFor } from './wait-for.ts';

export interface SecondGateway extends Started {
  readonly offset: number;
  /** Its own ports for clients. The instance's `knownHosts` holds for them too. */
  readonly ports: Instance['ports'];
  /** SIGTERM drains, and SIGKILL is a crash. Nothing starts it again. */
  stop(signal?: NodeJS.Signals): Promise<Outcome>;
}

/** Another gateway of a running instance, with the node name "second", on ports of its own. It is ready. */
export async function startSecondGateway(instance: Instance, env: NodeJS.ProcessEnv = {}): Promise<SecondGateway> {
  const claim = await claimPortOffset();
  const { offset } = claim;
  const ofTheFirst = readFileSync(`/proc/${instance.pidOf('gateway')}/environ`, 'utf8')
    .split('\0')
    .filter((line) => line.startsWith('QUAYSIDE_'))
    .map((line) => line.split(/=(.*)/s, 2));
  const addresses = SERVICE_NAMES.map((name) => [
    `QUAYSIDE_${name.toUpperCase()}_ADDRESS`,
    `127.0.0.1:${insidePortOf(name, 'rpc') + instance.offset}`,
  ]);
  const own = { QUAYSIDE_PORT_OFFSET: String(offset), QUAYSIDE_NODE_NAME: 'second' };
  const started = start('/usr/bin/setpriv', ['--pdeathsig', 'INT', process.execPath, LAUNCHER, 'serve', 'gateway'], {
    env: { ...Object.fromEntries([...addresses, ...ofTheFirst]), ...own, ...env },
  });
  void started.done.finally(() => claim.release());
  const stop = (signal: NodeJS.Signals = 'SIGINT'): Promise<Outcome> => {
    started.child.kill(signal);
    return started.done;
  };

  const isReady = async (): Promise<boolean> =>
    (await fetch(`http://127.0.0.1:${insidePortOf('gateway', 'ops') + offset}/readyz`)).ok;
  await waitFor('the second gateway', isReady, { timeoutMs: 110_000 }).catch(async (cause: unknown) => {
    const { stdout, stderr } = await stop('SIGKILL');
    throw new Error(`The second gateway did not get ready:\n${stdout}${stderr}`, { cause });
  });
  const ports = Object.fromEntries(Object.entries(PORTS).map(([name, port]) => [name, port + offset]));
  const hostKeys = readFileSync(instance.knownHosts, 'utf8');
  appendFileSync(instance.knownHosts, hostKeys.replaceAll(`]:${instance.ports.sftp} `, `]:${ports.sftp} `));
  return { ...started, offset, ports: ports as Instance['ports'], stop };
}
