export { QuaysideError, type ErrorCode, type Violation } from '@quayside/errors';
export type { CallOptions } from '@quayside/rpc';
export { connect, type ClientOptions, type Credential, type QuaysideClient } from './client.ts';
export * from './gen/services.ts';
export { pages } from './pages.ts';
