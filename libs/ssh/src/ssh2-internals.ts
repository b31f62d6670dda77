// All that is used of ssh2 below its public interface: key exchange and packet encryption. Its server class is not
// used, since it drops clients that ask for the sign-in service twice (paramiko, on every second attempt), leaves
// channel requests unanswered and does not enforce the window. The version is pinned for this reason.
import { createRequire } from 'node:module';
import type { ParsedKey } from 'ssh2';

export interface AlgorithmLists {
  readonly cipher: readonly string[];
  readonly mac: readonly string[];
  readonly compress: readonly string[];
  readonly lang: readonly string[];
}

export interface Offer {
  readonly totalSize: number;
}

export interface ProtocolConfig {
  readonly server: true;
  readonly ident: string;
  readonly hostKeys: Readonly<Record<string, ParsedKey>>;
  readonly offer: Offer;
  readonly messageHandlers: { DISCONNECT(): void };
  readonly debug: (line: string) => void;
  readonly onHeader: (header: { identRaw: string }) => void;
  readonly onWrite: (bytes: Buffer) => void;
  readonly onError: (error: Error) => void;
}

export interface Cipher {
  /** The payload goes at `PAYLOAD_START`. */
  allocPacket(payloadLength: number): Buffer;
  /** Calls `onWrite`. A native cipher works in place, and passes it the same buffer. */
  encrypt(packet: Buffer): void;
}

export interface Protocol {
  start(): void;
  parse(chunk: Buffer, start: number, end: number): void;
  rekey(): void;
  /** Frees the native ciphers, so it must not be called from inside `parse`. */
  cleanup(): void;
  /** Gets each packet outside a key exchange. A number is the position in the chunk at which parsing goes on. */
  _onPayload: (payload: Buffer) => number | undefined;
  _onHandshakeComplete: (negotiated: unknown) => void;
  _debug: ((line: string) => void) | undefined;
  /** Set during a key exchange. */
  readonly _kexinit: Buffer | undefined;
  readonly _kex: { readonly sessionID: Buffer; remoteExtInfoEnabled: boolean };
  readonly _cipher: Cipher;
  readonly _decipher: { readonly inSeqno: number; _onPayload: Protocol['_onPayload'] };
}

export const PAYLOAD_START = 5;

type OfferLists = { kex: readonly string[]; serverHostKey: readonly string[]; cs: AlgorithmLists; sc: AlgorithmLists };

const require = createRequire(import.meta.url);
const ciphers: { bindingAvailable: boolean; init: Promise<void> } = require('ssh2/lib/protocol/crypto.js');

export const Protocol: new (config: ProtocolConfig) => Protocol = require('ssh2/lib/protocol/Protocol.js');
export const KexInit: new (lists: OfferLists) => Offer = require('ssh2/lib/protocol/kex.js').KexInit;
export const ciphersReady: Promise<void> = ciphers.init;

/** Without ssh2's native binding, which must be built for the running Node, transfers are several times slower. */
export const hasNativeCiphers: boolean = ciphers.bindingAvailable;
