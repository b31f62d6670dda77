export type { ConnectionEnd, HttpConnection } from './connection/connection.ts';
export type { Credentials, HttpFiles, HttpHost, HttpUser, PasswordChange, SitePolicy } from './driver.ts';
export { tooBusy } from './refusals.ts';
export { HttpServer } from './server.ts';
