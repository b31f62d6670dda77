import { SecondFactor, SshSignIn, TlsSignIn, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Refusal } from './refusals.ts';

/** Over SSH the proof is a key. Over the other protocols it is a certificate. */
type Factor = 'password' | 'proof';
type Mode = Factor | 'either' | 'both';

/** What was found of each credential that the client gave. */
export type Evidence = Partial<Record<Factor, 'right' | Refusal>>;

type Rejection = { readonly refusal: Refusal } | { readonly missing: 'password' | 'publickey' };
export type Verdict = Rejection | 'accepted';

export interface Attempt {
  readonly protocol: string;
  readonly evidence: Evidence;
  readonly mayContinue: boolean;
}

const SSH_MODES: Partial<Record<SshSignIn, Mode>> = {
  [SshSignIn.PASSWORD]: 'password',
  [SshSignIn.KEY]: 'proof',
  [SshSignIn.EITHER]: 'either',
};
const TLS_MODES: Partial<Record<TlsSignIn, Mode>> = {
  [TlsSignIn.PASSWORD]: 'password',
  [TlsSignIn.CERTIFICATE]: 'proof',
  [TlsSignIn.EITHER]: 'either',
};

export function isSsh(protocol: string): boolean {
  return protocol === 'sftp' || protocol === 'scp';
}

export function takesKeys(settings: AccountSettings): boolean {
  return modeOf(settings, 'sftp') !== 'password';
}

export function takesPasswords(settings: AccountSettings, protocol: string): boolean {
  return modeOf(settings, protocol) !== 'proof';
}

export function needsSecondFactor({ secondFactor }: AccountSettings): boolean {
  return secondFactor !== SecondFactor.NONE;
}

export function hasRightCredential({ password, proof }: Evidence): boolean {
  return password === 'right' || proof === 'right';
}

/** For a client with no right credential. It knows nothing of the account, so its answer can give nothing away. */
export function judgeStranger({ protocol, evidence: { password, proof }, mayContinue }: Attempt): Rejection {
  // A TLS client shows its certificate before it says who it is, and may have it for the connection alone.
  const hasTried = password !== undefined || (proof !== undefined && isSsh(protocol));
  if (mayContinue && !hasTried) return { missing: 'password' };
  return { refusal: faultIn(password) ?? faultIn(proof) ?? 'badCredential' };
}

/** For a client with at least one right credential. One that the account's mode does not ask for is ignored. */
export function judge(settings: AccountSettings, { protocol, evidence, mayContinue }: Attempt): Verdict {
  const ssh = isSsh(protocol);
  const mode = modeOf(settings, protocol);
  const password = mode === 'proof' ? undefined : evidence.password;
  const proof = mode === 'password' ? undefined : evidence.proof;
  const fault = faultIn(password) ?? (ssh ? faultIn(proof) : undefined);
  if (fault) return { refusal: fault };

  const rights = [password, proof].filter((each) => each === 'right').length;
  if (rights >= (mode === 'both' ? 2 : 1)) return judgeAccount(settings, protocol);
  if (ssh && rights === 0) return { refusal: 'credentialNotAllowed' };
  if (mayContinue && evidence.password === undefined) return { missing: 'password' };
  if (mayContinue && ssh) return { missing: 'publickey' };
  return { refusal: faultIn(proof) ?? (rights === 0 ? 'credentialNotAllowed' : 'missingCredential') };
}

/** For a client that has proved who it is. An SSH client says only later whether it wants SFTP or SCP. */
export function judgeAccount({ enabled, protocols }: AccountSettings, protocol: string): Verdict {
  if (!enabled) return { refusal: 'accountDisabled' };
  const allowed = new Map<string, unknown>(Object.entries(protocols ?? {}));
  const wanted = isSsh(protocol) ? ['sftp', 'scp'] : [protocol];
  return wanted.some((name) => allowed.get(name) === true) ? 'accepted' : { refusal: 'protocolNotAllowed' };
}

function modeOf({ sshSignIn, tlsSignIn }: AccountSettings, protocol: string): Mode {
  const mode = isSsh(protocol)
    ? SSH_MODES[sshSignIn ?? SshSignIn.UNSPECIFIED]
    : TLS_MODES[tlsSignIn ?? TlsSignIn.UNSPECIFIED];
  return mode ?? 'both';
}

function faultIn(finding: Evidence[Factor]): Refusal | undefined {
  return finding === 'right' ? undefined : finding;
}
