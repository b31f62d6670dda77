export { exchange, type Patience } from './exchange.ts';
export { MAX_LOGIN_BYTES, MAX_PASSWORD_BYTES, type AccessRequest, type Answer } from './packet.ts';
