// Measures Quayside beside its peers. docs/benchmarks.md gives the method.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { missingPackages } from '../support/debian-peers.ts';
import { benchFtps } from './ftps.ts';
import { benchHttps } from './https.ts';
import { benchListing } from './listing.ts';
import { benchMemory } from './memory.ts';
import { benchSftp } from './sftp.ts';

const SUITES = { sftp: benchSftp, ftps: benchFtps, https: benchHttps, listing: benchListing, memory: benchMemory };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string', default: '' } },
});
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new Error(`There is no suite "${unknown}"; choose from ${Object.keys(SUITES).join(', ')}`);
const missing = missingPackages(['sftp', 'sshd']);
if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);

console.log(`${cpus().length} cores, ${cpus()[0]?.model}, Node ${process.version}`);
for (const [name, suite] of Object.entries(SUITES)) {
  if (positionals.length === 0 || positionals.includes(name))
    await suite({ rounds: Number(values.rounds), only: values.only });
}
