import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Reads `host:port` with commas between. An IPv6 address stands in brackets. Undefined if the text is not that. */
export function parseAddresses(text: string): Address[] | undefined {
  const addresses = text.split(',').map((each) => {
    const [, ipv6, name, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(each.trim()) ?? [];
    return { host: name ?? (ipv6 && isIP(ipv6) === 6 ? ipv6 : ''), port: Number(port) };
  });
  return addresses.every(({ host, port }) => host && port >= 1 && port <= 65_535) ? addresses : undefined;
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

/** Follows what a list of names stands for. */
export class AddressBook {
  private readonly known = new Map<Address, Address[]>();

  constructor(private readonly names: readonly Address[]) {}

  /** Every IP address of every name, sorted. A name that cannot be looked up keeps the addresses that it had. */
  async resolve(): Promise<Address[]> {
    await Promise.all(
      this.names.map(async (name) => {
        const found = await lookup(name.host, { all: true }).catch(() => undefined);
        const addresses = found?.map(({ address }) => ({ host: address, port: name.port }));
        if (addresses) this.known.set(name, addresses);
      }),
    );
    const byText = new Map([...this.known.values()].flat().map((address) => [formatAddress(address), address]));
    return [...byText].toSorted(([a], [b]) => a.localeCompare(b)).map(([, address]) => address);
  }
}
