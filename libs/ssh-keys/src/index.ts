export { generateHostKeys } from './generate.ts';
export { parseHostKeys, type TrustedHostKey } from './host-keys.ts';
export { fingerprintOf, keyFromBlob, type SshPublicKey } from './key-blob.ts';
export { toEncryptedOpenSsh, toOpenSsh, type SshPrivateKey } from './openssh-private.ts';
export { readPrivateKey } from './private-keys.ts';
export { parsePublicKeys, toRfc4716 } from './public-keys.ts';
export { SIGNATURE_ALGORITHMS, verifySignature } from './signature.ts';
