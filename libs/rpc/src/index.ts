export { createClient, invoke, openChannel, type CallOptions, type Channel, type Client } from './client.ts';
export { retryWhileUnavailable } from './retry.ts';
export { addService, createServer, listen, stopServer, type Dispatch, type IncomingCall } from './server.ts';
export { fromStatus, toErrorMessage, toQuaysideError, toStatus } from './status.ts';
