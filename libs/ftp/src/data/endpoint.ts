import { systemCode } from '@quayside/errors';
import { Refusal } from '../failures.ts';
import { Watch } from '../watch.ts';
import type { Target } from './active-target.ts';
import { Link } from './link.ts';
import type { DataNetwork } from './network.ts';

/** What PORT or PASV has prepared, for one transfer. */
export interface Endpoint {
  open(signal: AbortSignal): Promise<Link>;
  /** Leaves a connection that `open` has given as it is. */
  close(): void;
}

export function activeEndpoint(network: DataNetwork, { address, port }: Target): Endpoint {
  return {
    async open(signal) {
      try {
        return new Link(await network.connect(address, port, signal), address);
      } catch (error) {
        throw new Refusal(425, `Cannot connect to ${address} port ${port}: ${systemCode(error) ?? 'no answer'}`);
      }
    },
    close: () => undefined,
  };
}

/** A stranger is dropped and the port stays open, so that it can neither take a transfer nor spoil it. */
export async function passiveEndpoint(
  network: DataNetwork,
  admits: (address: string) => boolean,
  arrived: (link: Link) => void,
): Promise<Endpoint & { readonly port: number }> {
  const watch = new Watch();
  let waiting: Link | undefined;
  let stranger: string | undefined;
  let isOpen = true;
  const listener = await network.listen((stream, address) => {
    if (!isOpen || waiting || !admits(address)) {
      stranger = address;
      stream.destroy();
      return;
    }
    waiting = new Link(stream, address);
    arrived(waiting);
    listener.close();
    watch.changed();
  });
  return {
    port: listener.port,
    async open(signal) {
      signal.addEventListener('abort', watch.changed);
      await watch.until(() => waiting ?? signal.aborted);
      signal.removeEventListener('abort', watch.changed);
      const peer = waiting;
      [waiting, isOpen] = [undefined, false];
      if (peer) return peer;
      const cause = stranger ? `; one from ${stranger} was refused, as that is not your address` : '';
      throw new Refusal(425, `No data connection came to port ${listener.port} in time${cause}`);
    },
    close() {
      isOpen = false;
      listener.close();
      waiting?.stream.destroy();
    },
  };
}
