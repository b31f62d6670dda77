// Nothing here imports vitest, so that plain Node can run the benchmark with it.
export { startBackends, type Backends } from './backends.ts';
export { condaProgram } from './conda-peers.ts';
export { prepareEdge, type Edge } from './edge.ts';
export { faultyStorage } from './faulty-storage.ts';
export {
  Instance,
  LAUNCHER,
  prepareInstance,
  ROOT,
  startInstance,
  type InstanceOptions,
  type ProcessName,
} from './instance.ts';
export { watchMemory } from './memory.ts';
export { startNginx, type Nginx } from './nginx.ts';
export { requirePeers } from './peers.ts';
export { claimPortOffset, type PortClaim } from './port-offsets.ts';
export { startProftpd, type Proftpd } from './proftpd.ts';
export { run, start, type Outcome, type RunOptions, type Started } from './run.ts';
export { startSecondGateway, type SecondGateway } from './second-gateway.ts';
export { startSmtpServer, type ReceivedMail, type SmtpServer } from './smtp-server.ts';
export { makeSshKey, openSshClient, sftp, type SshKey, type SshLogin } from './ssh-client.ts';
export { startSshd, type Sshd } from './sshd.ts';
export { temporaryFolder } from './temporary-folder.ts';
export { waitFor } from './wait-for.ts';
