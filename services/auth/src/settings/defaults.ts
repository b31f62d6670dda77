import { create } from '@bufbuild/protobuf';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { AccountSettingsSchema, LoginMessageMode, SshSignIn, TlsSignIn } from '@quayside/contracts/auth/v1/settings';

/** The last level. It sets every field. */
export const DEFAULT_SETTINGS = create(AccountSettingsSchema, {
  enabled: true,
  homeIsRoot: true,
  protocols: { sftp: true, scp: true, ftp: true, ftps: true, http: true, https: true },
  sshSignIn: SshSignIn.EITHER,
  tlsSignIn: TlsSignIn.PASSWORD,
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
});
