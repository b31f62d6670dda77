// Measures Quayside beside its peers. docs/benchmarks.md gives the method.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { missingPackages } from '../support/debian-peers.ts';
import { benchDirectory } from './directory.ts';
import { EDGE } from './edge.ts';
import { benchEncrypted } from './encrypted.ts';
import { FTPS } from './ftps.ts';
import { HTTPS } from './https.ts';
import { benchListing } from './listing.ts';
import { benchMemory } from './memory.ts';
import type { BenchOptions } from './report.ts';
import { SFTP } from './sftp.ts';
import { benchSignIn } from './sign-in.ts';
import { benchStoreMemory } from './store-memory.ts';
import { benchTransfers } from './transfers.ts';

const SUITES: Record<string, (options: BenchOptions) => Promise<void>> = {
  sftp: (options) => benchTransfers(SFTP, options),
  ftps: (options) => benchTransfers(FTPS, options),
  https: (options) => benchTransfers(HTTPS, options),
  edge: (options) => benchTransfers(EDGE, options),
  directory: benchDirectory,
  encrypted: benchEncrypted,
  listing: benchListing,
  memory: benchMemory,
  'sign-in': benchSignIn,
  'store-memory': benchStoreMemory,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rounds: { type: 'string', default: '5' }, only: { type: 'string', default: '' } },
});
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new Error(`There is no suite "${unknown}"; choose from ${Object.keys(SUITES).join(', ')}`);
const missing = missingPackages(['sftp']);
if (missing.length > 0) throw new Error(`The peers are missing: sudo apt-get install ${missing.join(' ')}`);

console.log(`${cpus().length} cores, ${cpus()[0]?.model}, Node ${process.version}`);
for (const [name, suite] of Object.entries(SUITES)) {
  if (positionals.length === 0 || positionals.includes(name))
    await suite({ rounds: Number(values.rounds), only: values.only });
}
