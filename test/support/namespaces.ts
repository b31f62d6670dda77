import { execFileSync, spawnSync } from 'node:child_process';
import { start, type Started } from './run.ts';
import { waitFor } from './wait-for.ts';

const IS_ROOT = process.geteuid?.() === 0;
/** Others than root get the right to make networks from a user namespace. */
const OWN_USERS = IS_ROOT ? [] : ['--user', '--map-root-user'];

/** Whether this is root. If not, it says so, or with QUAYSIDE_REQUIRE_PEERS set, fails. */
export function requireRoot(): boolean {
  if (IS_ROOT) return true;
  if (process.env.QUAYSIDE_REQUIRE_PEERS) throw new Error('These tests need root');
  process.stderr.write('Some tests are skipped, since they need root.\n');
  return false;
}

/** Whether this user can make network namespaces. If not, it says so, or with QUAYSIDE_REQUIRE_PEERS set, fails. */
export function requireNamespaces(): boolean {
  const { status, stderr } = spawnSync('unshare', [...OWN_USERS, '--net', 'true'], { encoding: 'utf8' });
  if (status === 0) return true;
  if (process.env.QUAYSIDE_REQUIRE_PEERS) throw new Error(`These tests need network namespaces: ${stderr}`);
  process.stderr.write(`Some tests are skipped, since network namespaces cannot be made: ${stderr}\n`);
  return false;
}

/** A network namespace with no name. It lasts until `close` or the end of this process, and as long as it is used. */
export class Namespace {
  private readonly holder: Started;

  private constructor(holder: Started) {
    this.holder = holder;
  }

  /** Only those with the same `sibling`, and that one, can be joined. */
  static async open(sibling?: Namespace): Promise<Namespace> {
    const [file = '', ...args] = [...(sibling?.asRoot ?? []), 'unshare', ...(sibling ? [] : OWN_USERS), '--net', 'cat'];
    const namespace = new Namespace(start(file, args));
    namespace.holder.child.stdin.write('ready');
    await waitFor('a namespace', () => namespace.holder.output.stdout === 'ready', { intervalMs: 5 });
    namespace.administer('/usr/sbin/ip link set lo up');
    return namespace;
  }

  /** What to put before a command to run it here, as the user who runs the tests. */
  get enter(): [string, ...string[]] {
    const asBefore = ['unshare', `--map-user=${process.geteuid?.()}`, `--map-group=${process.getegid?.()}`];
    return [...this.asRoot, ...(IS_ROOT ? [] : asBefore)];
  }

  private get asRoot(): [string, ...string[]] {
    return [
      'nsenter',
      `--target=${this.holder.child.pid}`,
      '--net',
      ...(IS_ROOT ? [] : ['--user', '--preserve-credentials']),
    ];
  }

  /** Runs a command with no quoting in it, with the rights over this network. */
  administer(line: string, input = ''): string {
    const [file, ...args] = this.asRoot;
    return execFileSync(file, [...args, ...line.split(' ')], { encoding: 'utf8', input });
  }

  /** A cable whose ends are both called `name`. The addresses are in one /24. */
  join(other: Namespace, name: string, ownAddress: string, otherAddress: string): void {
    this.administer(`/usr/sbin/ip link add name ${name} type veth peer name ${name} netns ${other.holder.child.pid}`);
    for (const [side, address] of [
      [this, ownAddress],
      [other, otherAddress],
    ] as const) {
      side.administer('/usr/sbin/ip -batch -', `address add ${address}/24 dev ${name}\nlink set ${name} up\n`);
    }
  }

  async close(): Promise<void> {
    this.holder.child.stdin.end();
    await this.holder.done;
  }
}
