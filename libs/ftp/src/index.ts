export { FtpConnection, tooBusy, type Ending } from './connection.ts';
export type { DataNetwork, PassivePort } from './data/network.ts';
export { SocketNetwork } from './data/socket-network.ts';
export type * from './driver.ts';
export { Refusal } from './failures.ts';
export { DEFAULT_LIMITS, type FtpOptions, type Limits } from './options.ts';
