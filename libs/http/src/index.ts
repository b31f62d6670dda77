export type { ConnectionEnd, HttpConnection } from './connection/connection.ts';
export type {
  Answer,
  Credentials,
  HttpFiles,
  HttpHost,
  HttpUser,
  PasswordChange,
  Proof,
  SitePolicy,
} from './driver.ts';
export { tooBusy } from './refusals.ts';
export { HttpServer } from './server.ts';
export { challenge } from './sign-in/challenge.ts';
export { isCrossSite } from './sign-in/cross-site.ts';
export { cookiesOf } from './single-sign-on/cookies.ts';
export * from './single-sign-on/steps.ts';
