import { create } from '@bufbuild/protobuf';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { InactivityAction, LockoutAction } from '@quayside/contracts/auth/v1/policies';
import {
  AccountSettingsSchema,
  LoginMessageMode,
  SecondFactor,
  SshSignIn,
  TlsSignIn,
} from '@quayside/contracts/auth/v1/settings';
import { DEFAULT_COMPLEXITY } from '@quayside/password-policy';

const DAY_MS = 86_400_000;

/** The last level. It sets every field. */
export const DEFAULT_SETTINGS = create(AccountSettingsSchema, {
  enabled: true,
  homeIsRoot: true,
  quota: 0n,
  protocols: { sftp: true, scp: true, ftp: true, ftps: true, http: true, https: true },
  sshSignIn: SshSignIn.EITHER,
  tlsSignIn: TlsSignIn.PASSWORD,
  secondFactor: SecondFactor.NONE,
  idleTimeout: durationFromMs(15 * 60_000),
  tokenLifetime: durationFromMs(60 * 60_000),
  ftp: {
    fxp: false,
    noop: true,
    xcrc: true,
    comb: true,
    modeZ: { enabled: true, maxExpansion: 200 },
    ascii: true,
    uncleanTlsClose: false,
  },
  loginMessage: { mode: LoginMessageMode.REPLACE, text: 'Signed in' },
  ipAccess: { enabled: false, allowOthers: true },
  limits: {
    logins: 0,
    loginsPerAddress: 0,
    speed: 0n,
    uploadSize: 0n,
    downloadSize: 0n,
    uploadsPerLogin: 0,
    downloadsPerLogin: 0,
  },
  homeFolder: '/Usr/%USER.LOGIN%',
  createHome: true,
  fullRightsInHome: true,
  lockout: {
    enabled: false,
    attempts: 5,
    within: durationFromMs(5 * 60_000),
    lockFor: durationFromMs(30 * 60_000),
    action: LockoutAction.LOCK,
  },
  inactivity: { enabled: false, after: durationFromMs(90 * DAY_MS), action: InactivityAction.DISABLE },
  passwordComplexity: DEFAULT_COMPLEXITY,
  passwordHistory: 0,
  passwordExpiry: {
    enabled: false,
    maxAge: durationFromMs(90 * DAY_MS),
    remindBefore: durationFromMs(7 * DAY_MS),
    mailBefore: true,
    mailAtExpiry: true,
  },
  passwordChange: { allowed: true, atFirstSignIn: false },
  accountExpiry: { enabled: false },
});
