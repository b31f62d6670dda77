import { timestampDate } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { SignInService } from '@quayside/contracts/auth/v1/sign_in';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { Account } from '../sign-in/account.ts';

@Injectable()
export class UserTokens {
  private readonly auth: Client<typeof SignInService>;

  constructor(peers: Peers) {
    this.auth = peers.client(SignInService);
  }

  async issue(site: string, { actor, stampAtSignIn }: Account): Promise<{ token: string; expiresAt: Date }> {
    const { token, expiresAt } = await this.auth.issueUserToken({ site, actor, credentialStamp: stampAtSignIn });
    if (!expiresAt) throw new Error('The auth service made a token with no end');
    return { token, expiresAt: timestampDate(expiresAt) };
  }

  async revoke(site: string, { actor }: Account, token: string): Promise<void> {
    await this.auth.revokeUserToken({ site, actor, token });
  }
}
