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
  | Password
  /** The answer to a challenge. */
  | { readonly method: 'code'; readonly code: string }
  | { readonly method: 'publickey'; readonly provenKey: Buffer; readonly fingerprint: string };

interface Password {
  readonly method: 'password' | 'keyboard-interactive';
  readonly password: string;
  readonly newPassword?: string;
}

export type Verdict =
  | { readonly outcome: 'accepted'; readonly launch: Launcher }
  /** What was given is right, and the other kind of credential is needed too. */
  | { readonly outcome: 'incomplete' }
  /** What was given is right, and the user must give a new password, or a better one. */
  | { readonly outcome: 'passwordChange'; readonly message: string }
  | ({ readonly outcome: 'challenge' } & Challenge)
  | { readonly outcome: 'refused' };

interface Challenge {
  readonly prompt: string;
  readonly echo: boolean;
}

/** A challenge, and the credentials that its answer goes with. */
interface Question {
  readonly login: string;
  readonly credentials: readonly Credential[];
  readonly challenge: Challenge;
}

/** Decides who gets in on one connection. Calls come one at a time, and an error is a refusal. */
export interface Authenticator {
  /** Whether this key would do. The client has proved nothing yet. */
  acceptsKey(login: string, key: Buffer): Promise<boolean>;
  /** Gets one credential, or a password and a key after the first was found incomplete, and then any code. */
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

/** RFC 4252, and keyboard-interactive (RFC 4256) for the password, each challenge, and a change of password. */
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
  /** With `password`, the question was for a new one. */
  #prompted: { login: string; password?: string } | Question | undefined;
  /** Waits for the client to take up a method that can answer it. */
  #question: Question | undefined;
  #changes = 0;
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
      this.#prompted = undefined;
      const login = fields.text();
      if (fields.text() !== 'ssh-connection') throw new ProtocolError('the only service is ssh-connection');
      if (this.#banner !== '') this.#transport.send(Message.authBanner, this.#banner, '');
      this.#banner = '';
      // RFC 4252 section 5: what was proved for one login does not count for another.
      if (this.#partial?.login !== login) this.#partial = undefined;
      if (this.#question?.login !== login) this.#question = undefined;
      const question = this.#question;
      const method = fields.text();
      switch (this.#methods.includes(method) ? method : 'none') {
        case 'password':
          return question
            ? this.#respond(question, readPassword(fields).password, false)
            : this.#try(login, readPassword(fields));
        case 'publickey':
          return this.#tryKey(login, this.#readKeyRequest(fields));
        case 'keyboard-interactive':
          if (question) return this.#prompt(question);
          this.#prompted = { login };
          return this.#transport.send(Message.authInfoRequest, '', '', '', 1, 'Password: ', false);
        default:
          return this.#refuse();
      }
    });
  }

  answer(fields: FieldReader): void {
    this.#inTurn(async () => {
      const prompted = this.#prompted;
      this.#prompted = undefined;
      if (!prompted) throw new ProtocolError('an answer came with no question');
      if ('challenge' in prompted)
        return fields.uint32() === 1 ? this.#respond(prompted, readSecret(fields), true) : this.#refuse();
      const { login, password } = prompted;
      const method = 'keyboard-interactive';
      if (fields.uint32() !== (password === undefined ? 1 : 2)) return this.#refuse();
      const answer = readSecret(fields);
      if (password === undefined) return this.#try(login, { method, password: answer });
      return answer === readSecret(fields)
        ? this.#try(login, { method, password, newPassword: answer })
        : this.#askForNew(login, { method, password }, 'The two new passwords differ');
    });
  }

  /** Those that can continue. */
  get #methods(): string[] {
    // A client that has a password stored would send that again.
    if (this.#question)
      return this.#question.credentials.some(isPassword) ? ['keyboard-interactive'] : PASSWORD_METHODS;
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

  #try(login: string, credential: Credential): Promise<void> {
    const credentials = this.#partial ? [this.#partial.credential, credential] : [credential];
    return this.#submit(login, credentials, credential.method === 'keyboard-interactive');
  }

  #respond({ login, credentials }: Question, code: string, isInteractive: boolean): Promise<void> {
    return this.#submit(login, credentials, isInteractive, code);
  }

  /** `isInteractive` says that the client is in keyboard-interactive, and so takes another prompt. */
  async #submit(
    login: string,
    credentials: readonly Credential[],
    isInteractive: boolean,
    code?: string,
  ): Promise<void> {
    if (this.#isOver) return;
    const all: readonly Credential[] = code === undefined ? credentials : [...credentials, { method: 'code', code }];
    const verdict = await this.#authenticator.signIn(login, all).catch(() => undefined);
    if (this.#isOver) return;
    if (verdict?.outcome === 'challenge') return this.#ask({ login, credentials, challenge: verdict }, isInteractive);
    // After a key alone, a client that has mistyped the code expects to be asked for it again.
    if (credentials.some(isPassword)) this.#question = undefined;
    const credential = credentials.at(-1) as Credential;
    if (verdict?.outcome === 'passwordChange') {
      const password = isInteractive && credentials.find(isPassword);
      if (!password) return this.#askForNew(login, credential, verdict.message);
      const key = credentials.find((each) => !isPassword(each));
      this.#partial = key && { login, credential: key };
      return this.#askForNew(login, { ...password, method: 'keyboard-interactive' }, verdict.message);
    }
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

  #ask(question: Question, isInteractive: boolean): void {
    if (isInteractive) return this.#prompt(question);
    this.#question = question;
    this.#refuse({ isPartialSuccess: true });
  }

  /** Clients give a prompt one line, so the lines before the last go as the instruction. */
  #prompt(question: Question): void {
    this.#prompted = question;
    const lines = question.challenge.prompt.split('\n');
    const prompt = `${lines.pop()} `;
    this.#transport.send(Message.authInfoRequest, '', lines.join('\n'), '', 1, prompt, question.challenge.echo);
  }

  #askForNew(login: string, last: Credential, why: string): void {
    // A script answers every prompt with the same password, and would never stop.
    if (++this.#changes > this.#limits.failedAttempts) return this.#listener.exhausted();
    if (!isPassword(last)) {
      // Only a password method can ask, so the key now counts as the first credential.
      this.#partial = { login, credential: last };
      return this.#refuse({ isPartialSuccess: true });
    }
    if (last.method === 'password') return this.#transport.send(Message.authPasswordChange, `${why}.`, '');
    this.#prompted = { login, password: last.password };
    const prompts = ['New password: ', false, 'New password again: ', false];
    this.#transport.send(Message.authInfoRequest, '', `${why}.`, '', 2, ...prompts);
  }

  #countFailure(): void {
    if (++this.#failures >= this.#limits.failedAttempts) this.#listener.exhausted();
    else this.#refuse();
  }

  #refuse({ isPartialSuccess = false } = {}): void {
    this.#transport.send(Message.authFailure, this.#methods.join(','), isPartialSuccess);
  }
}

function isPassword(credential: Credential): credential is Password {
  return 'password' in credential;
}

/** RFC 4252 section 8: a second password is the new one. */
function readPassword(fields: FieldReader): Password {
  const isChange = fields.boolean();
  return { method: 'password', password: readSecret(fields), newPassword: isChange ? readSecret(fields) : undefined };
}

/** Older clients send Latin-1. Reading it as UTF-8 would make many different passwords equal. */
function readSecret(fields: FieldReader): string {
  const bytes = fields.bytes();
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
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
