import { Injectable } from '@nestjs/common';
import { OwnPasswordService } from '@quayside/contracts/auth/v1/passwords';
import { TotpService, type TotpEnrolment } from '@quayside/contracts/auth/v1/totp';
import type { Connection } from '@quayside/contracts/events/v1/event';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { Account } from './account.ts';
import { sendablePassword, sendableText } from './sendable.ts';

/** What users do with their passwords and authenticator apps, other than at a sign-in. */
@Injectable()
export class OwnPasswords {
  private readonly auth: Client<typeof OwnPasswordService>;
  private readonly totp: Client<typeof TotpService>;

  constructor(peers: Peers) {
    this.auth = peers.client(OwnPasswordService);
    this.totp = peers.client(TotpService);
  }

  async change(site: string, { actor }: Account, password: string, newPassword: string): Promise<void> {
    const secrets = { password: sendablePassword(password), newPassword: sendableText(newPassword) };
    await this.auth.changePassword({ site, actor, ...secrets });
  }

  async renewTotp(site: string, { actor, stampAtSignIn }: Account): Promise<TotpEnrolment> {
    const { enrolment } = await this.totp.renewEnrolment({ site, actor, credentialStamp: stampAtSignIn });
    if (!enrolment) throw new Error('The auth service made no enrolment');
    return enrolment;
  }

  async requestCode(site: string, connection: Connection, login: string): Promise<void> {
    await this.auth.requestResetCode({ site, connection, login: sendableText(login) });
  }

  async redeemCode(
    site: string,
    connection: Connection,
    code: string,
    newPassword: string,
    factorCode: string,
  ): Promise<void> {
    await this.auth.redeemResetCode({
      site,
      connection,
      code: sendableText(code),
      factorCode: sendableText(factorCode),
      newPassword: sendableText(newPassword),
    });
  }
}
