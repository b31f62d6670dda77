import { strictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { missingPackages } from '../support/debian-peers.ts';
import { startInstance, watchMemory } from '../support/index.ts';
import type { Attributes } from '../support/ldif.ts';
import { MANAGER, startSlapd, SUFFIX } from '../support/slapd.ts';

const COUNTS = [2000, 20_000];
/** With no cap, V8 leaves garbage for as long as the machine has room, and the peak says little. */
const env = { NODE_OPTIONS: '--max-old-space-size=192' };

/** Each size has a new slapd and a new instance. The first refresh adds everybody, and the second changes nothing. */
export async function benchDirectory(): Promise<void> {
  if (missingPackages(['slapd']).length > 0) throw new Error('The peer is missing: sudo apt-get install slapd');
  console.log(`\n| LDAP users | Refresh | Time | Peak memory of auth's process |\n|${'---|'.repeat(4)}`);
  for (const count of COUNTS) {
    const slapd = await startSlapd({ entries: peopleOf(count) });
    try {
      await measure(slapd.url, count);
    } finally {
      await slapd.stop();
    }
  }
}

async function measure(url: string, count: number): Promise<void> {
  const instance = await startInstance({ env });
  try {
    const authManager = { ldap: { url, baseDn: SUFFIX, ...MANAGER }, groups: [{ from: 'team0', group: 'Guests' }] };
    await instance.apply(JSON.stringify({ apiVersion: 'quayside/v1', sites: [{ name: 'default', authManager }] }));
    for (const [name, added] of Object.entries({ First: count, Second: 0 })) {
      const peak = watchMemory(instance.pidOf('auth'));
      const start = performance.now();
      const { code, stdout, stderr } = await instance.cli('auth', 'refresh', '--json');
      const seconds = (performance.now() - start) / 1000;
      strictEqual(code, 0, stderr);
      const report = JSON.parse(stdout) as { found: number; added: number };
      strictEqual(`${report.found} found, ${report.added} added`, `${count} found, ${added} added`);
      console.log(`| ${count.toLocaleString('en')} | ${name} | ${seconds.toFixed(1)} s | ${peak().toFixed(0)} MB |`);
    }
  } finally {
    await instance.stop();
    rmSync(instance.home, { recursive: true });
  }
}

function peopleOf(count: number): Record<string, Attributes> {
  const entries: Record<string, Attributes> = {};
  for (let number = 0; number < count; number++) {
    const uid = `user${number}`;
    const profile = { cn: `User ${number}`, sn: 'User', mail: `${uid}@example.test` };
    const memberOf = `cn=team${number % 10},${SUFFIX}`;
    entries[`uid=${uid},${SUFFIX}`] = { objectClass: 'inetOrgPerson', uid, ...profile, memberOf };
  }
  return entries;
}
