export { inspectKey, type KeyDetails } from './keys/inspect-key.ts';
export type { KeyUse, PgpKey } from './keys/policy.ts';
export { unlockKey, type UnlockedKey } from './keys/unlock-key.ts';
export { decrypt, verify, type DecryptOptions, type VerifyOptions } from './read.ts';
export { encrypt, sign, type EncryptOptions, type SignOptions } from './write.ts';
export { boundExpansion } from './expansion.ts';
