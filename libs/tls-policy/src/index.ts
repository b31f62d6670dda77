export { cipherProblem } from './ciphers.ts';
export { adminLevels, inboundLevels, type Level, type TlsListener, type TlsSettings } from './levels.ts';
export { decide, type Decision, type TlsPolicy } from './policy.ts';
export { AVAILABLE_VERSIONS, VERSION_NAMES } from './versions.ts';
