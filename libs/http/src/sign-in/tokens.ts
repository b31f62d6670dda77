import { Refusal } from '../refusals.ts';
import type { UserCall } from '../route.ts';

export async function issueToken({ exchange, user, credentials }: UserCall): Promise<void> {
  if (credentials.scheme === 'bearer') {
    throw new Refusal('denied', 'A token cannot get another; sign in with the password or certificate');
  }
  await exchange.replyJson(201, await user.issueToken());
}

export async function revokeToken({ exchange, user, credentials }: UserCall): Promise<void> {
  if (credentials.scheme !== 'bearer') throw new Refusal('invalid', 'Send the token to revoke as the bearer token');
  await user.revokeToken(credentials.token);
  await exchange.reply(204);
}
