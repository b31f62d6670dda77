import { Injectable } from '@nestjs/common';
import type { ServerSettingsSchema } from '@quayside/contracts/admin/v1/server';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { invalidFields } from '@quayside/errors';
import type { Draft } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { ServerSettingsRow } from '../server/server-settings.entity.ts';
import { smtpViolations } from './smtp.policy.ts';

const CONTEXT = 'smtp';

@Injectable()
export class SmtpPassword {
  private readonly keys: Client<typeof SecretService>;

  constructor(peers: Peers) {
    this.keys = peers.client(SecretService);
  }

  async open({ sealedSmtpPassword: sealed }: ServerSettingsRow): Promise<string | undefined> {
    return sealed ? Buffer.from((await this.keys.open({ context: CONTEXT, sealed })).plaintext).toString() : undefined;
  }

  /** Checks the SMTP settings, and seals a new password into the row. The stored one goes with its login. */
  async prepare({
    row,
    next: { smtp },
    dryRun,
  }: Draft<typeof ServerSettingsSchema, ServerSettingsRow>): Promise<string[]> {
    const given = smtp?.password;
    const keepsStored = !given && Boolean(smtp?.login && row.sealedSmtpPassword);
    const violations = smtpViolations(smtp, keepsStored || Boolean(given));
    if (violations.length > 0) throw invalidFields(violations);
    if (keepsStored || (given || undefined) === (await this.open(row))) return [];
    row.sealedSmtpPassword = null;
    if (given && !dryRun) {
      const { sealed } = await this.keys.seal({ context: CONTEXT, plaintext: Buffer.from(given) });
      row.sealedSmtpPassword = Buffer.from(sealed);
    }
    return ['smtp.password'];
  }
}
