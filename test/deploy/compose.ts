import { join } from 'node:path';
import { condaProgram, ROOT, run, type Outcome } from '../support/index.ts';

export const PASSWORDS = { QUAYSIDE_DATABASE_PASSWORD: '1database', QUAYSIDE_NATS_PASSWORD: '2nats' };

/** Compose's own reading of the file, as JSON. This asks no Docker engine. */
export function readCompose(env: NodeJS.ProcessEnv = PASSWORDS): Promise<Outcome> {
  const file = ['--file', join(ROOT, 'deploy/compose.yaml'), '--env-file', '/dev/null', '--profile', '*'];
  return run(condaProgram('docker-compose'), [...file, 'config', '--format', 'json'], { env });
}
