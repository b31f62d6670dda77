export { Authority, type CertificateRequest } from './authority.ts';
export {
  ensureFirstAdministrator,
  ensureMasterKey,
  randomPassword,
  randomToken,
  type FirstAdministrator,
} from './credentials.ts';
export { EmbeddedNats } from './nats.ts';
export { isPortFree, probePort } from './ports.ts';
export { EmbeddedPostgres } from './postgres.ts';
export { ensurePrivateFile, readIfPresent, writePrivateFile } from './private-file.ts';
export { endProcess, identify, isRunning, signalProcess, type ProcessIdentity } from './process-identity.ts';
export { launch, type Command, type Program } from './program.ts';
export { Supervised, type Observer } from './supervised.ts';
