export { AddressBook, formatAddress, parseAddresses, type Address } from './addresses.ts';
export { KEEPALIVE, openBalancedChannel } from './balancing.ts';
export { ChangingCredentials } from './changing-credentials.ts';
export { createClient, invoke, openChannel, type CallOptions, type Channel, type Client } from './client.ts';
export { declineIfOthersMayServe, invokeWithFailover } from './failover.ts';
export { retryWhileUnavailable } from './retry.ts';
export { addService, createServer, listen, stopServer, type Dispatch, type IncomingCall } from './server.ts';
export { fromStatus, toErrorMessage, toQuaysideError, toStatus } from './status.ts';
