import * as api from '@quayside/contracts/auth/v1/passwords';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Logger, RpcController, type Reply } from '@quayside/service';
import { settingsOf } from '../settings/lineage.ts';
import { REFUSALS } from '../sign-in/refusals.ts';
import { Lockouts } from '../standing/lockouts.service.ts';
import { Users } from '../users/users.service.ts';
import { KeptPasswords } from './kept-passwords.service.ts';
import { KEPT_ELSEWHERE, OwnPasswords } from './own-passwords.service.ts';
import { startPace } from './pace.ts';
import { Passwords } from './passwords.service.ts';
import { ResetCodes } from './reset-codes.service.ts';

@RpcController(api.OwnPasswordService)
export class OwnPasswordsController {
  constructor(
    private readonly users: Users,
    private readonly passwords: Passwords,
    private readonly own: OwnPasswords,
    private readonly codes: ResetCodes,
    private readonly kept: KeptPasswords,
    private readonly lockouts: Lockouts,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly logger: Logger,
  ) {}

  async changePassword(request: api.ChangePasswordRequest): Reply<typeof api.ChangePasswordResponseSchema> {
    const { site, actor, password, newPassword } = request;
    const pace = startPace();
    const seen = await this.users.withId(site, actor?.userId ?? '');
    if (seen.directoryId) throw new QuaysideError('denied', KEPT_ELSEWHERE);
    const fault = await this.passwords.faultOf(seen.passwordHash, password);
    const connection = actor?.connection;
    const isRefused = await this.database.transaction(async (tx) => {
      const reason = fault ?? (await this.lockouts.barOnGuesses(tx, seen));
      if (!reason) return false;
      await this.outbox.add(tx, { type: 'user.passwordRefused', site, actor, reason, message: REFUSALS[reason] });
      if (reason === 'badPassword') await this.lockouts.countFailure(tx, seen, connection, { always: true });
      return true;
    });
    if (isRefused) {
      await pace();
      throw new QuaysideError('denied', 'The present password was refused');
    }
    const settings = await this.database.use((manager) => settingsOf(manager, seen));
    await this.kept.keep(
      await this.own.change({ row: seen, settings, newPassword, connection, reason: 'user' }),
      newPassword,
    );
    return {};
  }

  async requestResetCode(request: api.RequestResetCodeRequest): Reply<typeof api.RequestResetCodeResponseSchema> {
    const pace = startPace();
    // Only an account that exists needs the keys service, so an error would give it away.
    await this.codes.request(request).catch((error: unknown) => {
      this.logger.warn('A code for a new password could not be made', { site: request.site, error });
    });
    await pace();
    return {};
  }

  async redeemResetCode(request: api.RedeemResetCodeRequest): Reply<typeof api.RedeemResetCodeResponseSchema> {
    await this.codes.redeem(request);
    return {};
  }

  async getKeptCredentials({
    site,
    userId,
  }: api.GetKeptCredentialsRequest): Reply<typeof api.GetKeptCredentialsResponseSchema> {
    const row = await this.users.withId(site, userId);
    return { login: this.users.actorOf(row).user, password: await this.kept.recall(row) };
  }
}
