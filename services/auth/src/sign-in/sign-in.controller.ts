import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { stableId } from '@quayside/contracts';
import * as api from '@quayside/contracts/auth/v1/sign_in';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type Reply } from '@quayside/service';
import { Admission } from '../admission/admission.service.ts';
import { Logins } from '../admission/logins.service.ts';
import { DirectoryError } from '../managers/directory.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';
import { Users } from '../users/users.service.ts';
import { Credentials } from './credentials.service.ts';
import { DirectoryCredentials } from './directory-credentials.service.ts';
import { Principals } from './principals.service.ts';
import { REFUSALS, type Refusal } from './refusals.ts';
import { takesKeys } from './sign-in.policy.ts';
import { SignIn } from './sign-in.service.ts';
import { basisOf } from './stamp.ts';

@RpcController(api.SignInService)
export class SignInController {
  constructor(
    private readonly attempts: SignIn,
    private readonly users: Users,
    private readonly credentials: Credentials,
    private readonly external: DirectoryCredentials,
    private readonly principals: Principals,
    private readonly tokens: UserTokens,
    private readonly admission: Admission,
    private readonly logins: Logins,
    private readonly outbox: Outbox,
  ) {}

  /**
   * A disabled account's key passes, and so does any key while the directory gives no answer, so that the sign-in which
   * follows is audited with the true reason.
   */
  async probeKey({ site, login, publicKey }: api.ProbeKeyRequest): Reply<typeof api.ProbeKeyResponseSchema> {
    const named = await this.users.find(site, login);
    const directory = await this.external.directoryOf(site, named);
    try {
      const found = directory && (await this.external.probe(directory, login, publicKey));
      const row = found?.row ?? named;
      const isHeld = found?.isHeld || (await this.credentials.holdsKey(site, row, publicKey));
      return { acceptable: isHeld && (!row || takesKeys(await this.principals.settingsOf(row))) };
    } catch (error) {
      if (error instanceof DirectoryError) return { acceptable: true };
      throw error;
    }
  }

  signIn(request: api.SignInRequest): Reply<typeof api.SignInResponseSchema> {
    return this.attempts.attempt(request);
  }

  async signOut({ site, actor, reason, terms }: api.SignOutRequest): Reply<typeof api.SignOutResponseSchema> {
    const connectionId = actor?.connection?.id;
    if (actor?.userId) {
      await this.admission.leave(connectionId ?? '');
      await this.logins.end(site, actor, reason);
    } else {
      const id = connectionId ? stableId('signOut', site, connectionId, actor.userId) : undefined;
      const why = await this.whyNeverIn(site, actor?.user ?? '', reason);
      await this.outbox.record({ id, type: 'user.loginFailed', site, actor, reason: why, message: REFUSALS[why] });
      await this.admission.noteFailure({ site, connection: actor?.connection, terms }, why, id);
    }
    return {};
  }

  async issueUserToken({
    site,
    actor,
    credentialStamp,
  }: api.IssueUserTokenRequest): Reply<typeof api.IssueUserTokenResponseSchema> {
    // Otherwise a stolen token could be kept alive for ever.
    if (!actor || actor.connection?.credential.split(' and ').includes('token'))
      throw new QuaysideError('denied', 'A token cannot be had for a token; sign in with a password or certificate');
    const principal = await this.principals.withId(site, actor.userId);
    const isOutdated = credentialStamp !== '' && basisOf(credentialStamp) !== basisOf(principal.credentialStamp);
    if (!principal.settings.enabled || isOutdated)
      throw new QuaysideError('unauthenticated', 'The account has changed; sign in again');
    const { token, expiresAt } = await this.tokens.issue(site, actor, principal);
    return { token, expiresAt: timestampFromDate(expiresAt) };
  }

  async revokeUserToken({
    site,
    actor,
    token,
  }: api.RevokeUserTokenRequest): Reply<typeof api.RevokeUserTokenResponseSchema> {
    if (actor) await this.tokens.revoke(site, actor, token);
    return {};
  }

  private async whyNeverIn(site: string, login: string, reason: string): Promise<Refusal> {
    const row = await this.users.find(site, login);
    if (!row) return 'unknownLogin';
    if (reason === 'missingCredential') return reason;
    return takesKeys(await this.principals.settingsOf(row)) ? 'badKey' : 'credentialNotAllowed';
  }
}
