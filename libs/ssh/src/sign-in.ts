import { isUtf8 } from 'node:buffer';
import { messageOf } from '@quayside/errors';
import { keyFromBlob, SIGNATURE_ALGORITHMS, verifySignature } from '@quayside/ssh-keys';
import { encode } from './wire/encode.ts';
import { type FieldReader, ProtocolError } from './wire/field-reader.ts';
import type { ServerLimits } from './limits.ts';
import { Message } from './messages.ts';
import type { Launcher } from './program.ts';
import type { Transport } from './transport.ts';

/** A key is in SSH wire form, and its signature has been verified. */
export type Credential =
  | { readonly method: PasswordMethod; readonly password: string }
  | { readonly method: 'publickey'; readonly provenKey: Buffer; readonly fingerprint: string };

type PasswordMethod = 'password' | 'keyboard-interactive';

export type Verdict =
  | { readonly outcome: 'accepted'; readonly launch: Launcher }
  /** What was given is right, and the other kind of credential is needed too. */
  | { readonly outcome: 'incomplete' }
  | { readonly outcome: 'refused' };

/** Decides who gets in on one connection. Calls come one at a time, and an error is a refusal. */
export interface Authenticator {
  /** Whether this key would do. The client has proved nothing yet. */
  acceptsKey(login: string, key: Buffer): Promise<boolean>;
  /** Gets one credential, or a password and a key after the first was found incomplete. */
  signIn(login: string, credentials: readonly Credential[]): Promise<Verdict>;
}

export interface SignInListener {
  signedIn(launch: Launcher): void;
  exhausted(): void;
  failed(error: unknown): void;
}

export interface KeyAttempt {
  readonly login: string;
  /** Why a key was refused without asking the authenticator, if one was. */
  readonly problem?: string;
}

interface KeyRequest {
  readonly algorithm: string;
  readonly blob: Buffer;
  readonly proof?: { readonly data: Buffer; readonly signature: Buffer };
}

const KEY_METHODS = ['publickey'];
const PASSWORD_METHODS = ['password', 'keyboard-interactive'];

/** RFC 4252, and keyboard-interactive (RFC 4256) as one password prompt. */
export class SignIn {
  lastKeyAttempt: KeyAttempt | undefined;
  /** Settles when every request so far has been decided. */
  idle: Promise<void> = Promise.resolve();

  readonly #transport: Transport;
  readonly #authenticator: Authenticator;
  readonly #limits: ServerLimits;
  readonly #listener: SignInListener;
  #accepted: { login: string; blob: Buffer } | undefined;
  /** The first of two credentials. */
  #partial: { login: string; credential: Credential } | undefined;
  /** Until it has been sent. */
  #banner: string;
  #promptedLogin: string | undefined;
  #requests = 0;
  #failures = 0;
  #isOver = false;

  constructor(
    transport: Transport,
    authenticator: Authenticator,
    limits: ServerLimits,
    banner: string,
    listener: SignInListener,
  ) {
    this.#banner = banner;
    this.#transport = transport;
    this.#authenticator = authenticator;
    this.#limits = limits;
    this.#listener = listener;
  }

  stop(): void {
    this.#isOver = true;
  }

  request(fields: FieldReader): void {
    this.#inTurn(async () => {
      this.#promptedLogin = undefined;
      const login = fields.text();
      if (fields.text() !== 'ssh-connection') throw new ProtocolError('the only service is ssh-connection');
      if (this.#banner !== '') this.#transport.send(Message.authBanner, this.#banner, '');
      this.#banner = '';
      // RFC 4252 section 5: what was proved for one login does not count for another.
      if (this.#partial?.login !== login) this.#partial = undefined;
      const method = fields.text();
      switch (this.#methods.includes(method) ? method : 'none') {
        case 'password':
          return fields.boolean() ? this.#refuse() : this.#tryPassword(login, 'password', fields.bytes());
        case 'publickey':
          return this.#tryKey(login, this.#readKeyRequest(fields));
        case 'keyboard-interactive':
          this.#promptedLogin = login;
          return this.#transport.send(Message.authInfoRequest, '', '', '', 1, 'Password: ', false);
        default:
          return this.#refuse();
      }
    });
  }

  answer(fields: FieldReader): void {
    this.#inTurn(async () => {
      const login = this.#promptedLogin;
      this.#promptedLogin = undefined;
      if (login === undefined) throw new ProtocolError('an answer came with no question');
      return fields.uint32() === 1 ? this.#tryPassword(login, 'keyboard-interactive', fields.bytes()) : this.#refuse();
    });
  }

  /** Those that can continue. */
  get #methods(): string[] {
    if (!this.#partial) return [...KEY_METHODS, ...PASSWORD_METHODS];
    return this.#partial.credential.method === 'publickey' ? PASSWORD_METHODS : KEY_METHODS;
  }

  #inTurn(step: () => Promise<void>): void {
    if (this.#isOver) return;
    if (++this.#requests > this.#limits.signInRequests) return this.#listener.exhausted();
    this.idle = this.idle
      .then(() => (this.#isOver ? undefined : step()))
      .catch((error: unknown) => this.#listener.failed(error));
  }

  #readKeyRequest(fields: FieldReader): KeyRequest {
    const isSigned = fields.boolean();
    const key = { algorithm: fields.text(), blob: fields.bytes() };
    if (!isSigned) return key;
    const data = Buffer.concat([encode(0, [this.#transport.sessionId]).subarray(1), fields.consumed()]);
    return { ...key, proof: { data, signature: fields.bytes() } };
  }

  async #tryPassword(login: string, method: PasswordMethod, password: Buffer): Promise<void> {
    // Older clients send Latin-1. Reading it as UTF-8 would make many different passwords equal.
    return this.#try(login, { method, password: password.toString(isUtf8(password) ? 'utf8' : 'latin1') });
  }

  /** Some clients sign with every key of their agent without asking first, so an unknown key is free either way. */
  async #tryKey(login: string, request: KeyRequest): Promise<void> {
    const problem = problemWith(request, this.#transport.signatureAlgorithms);
    this.lastKeyAttempt = { login, problem: problem ?? this.lastKeyAttempt?.problem };
    if (problem !== undefined) return this.#refuse();
    const { blob, fingerprint } = keyFromBlob(request.blob);
    if (!(await this.#accepts(login, blob))) return this.#refuse();
    if (!request.proof) return this.#transport.send(Message.authKeyOk, request.algorithm, request.blob);
    if (verifySignature(blob, request.proof.data, request.proof.signature)) {
      return this.#try(login, { method: 'publickey', provenKey: blob, fingerprint });
    }
    this.lastKeyAttempt = { login, problem: 'the signature is wrong' };
    this.#countFailure();
  }

  async #accepts(login: string, blob: Buffer): Promise<boolean> {
    if (this.#accepted?.login === login && this.#accepted.blob.equals(blob)) return true;
    const isAccepted = await this.#authenticator.acceptsKey(login, blob).catch(() => false);
    if (isAccepted) this.#accepted = { login, blob };
    return isAccepted;
  }

  async #try(login: string, credential: Credential): Promise<void> {
    if (this.#isOver) return;
    const credentials = this.#partial ? [this.#partial.credential, credential] : [credential];
    const verdict = await this.#authenticator.signIn(login, credentials).catch(() => undefined);
    if (this.#isOver) return;
    if (verdict?.outcome === 'incomplete' && !this.#partial) {
      this.#partial = { login, credential };
      return this.#refuse({ isPartialSuccess: true });
    }
    if (verdict?.outcome !== 'accepted') return this.#countFailure();
    this.#partial = undefined;
    this.#isOver = true;
    this.#listener.signedIn(verdict.launch);
    this.#transport.send(Message.authSuccess);
  }

  #countFailure(): void {
    if (++this.#failures >= this.#limits.failedAttempts) this.#listener.exhausted();
    else this.#refuse();
  }

  #refuse({ isPartialSuccess = false } = {}): void {
    this.#transport.send(Message.authFailure, this.#methods.join(','), isPartialSuccess);
  }
}

function problemWith({ algorithm, blob }: KeyRequest, allowed: readonly string[]): string | undefined {
  try {
    keyFromBlob(blob);
  } catch (error) {
    return messageOf(error);
  }
  if (allowed.includes(algorithm)) return undefined;
  if (SIGNATURE_ALGORITHMS.includes(algorithm)) return 'FIPS mode needs an RSA or ECDSA key';
  return algorithm === 'ssh-rsa'
    ? 'the client signs with SHA-1 (ssh-rsa); it needs rsa-sha2-256, or an ECDSA or Ed25519 key'
    : 'the signature algorithm is not supported';
}
