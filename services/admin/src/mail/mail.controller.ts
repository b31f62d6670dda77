import { randomUUID } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import * as api from '@quayside/contracts/admin/v1/mail';
import { Database } from '@quayside/database';
import { hasCode, invalidField, QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { ServerSettingsStore } from '../server/server-settings.service.ts';
import { mailboxOf, recipientsOf } from './addresses.ts';
import { SmtpPassword } from './smtp-password.service.ts';
import { post } from './smtp.client.ts';

const TEST_MAIL = { subject: 'A test mail from Quayside', text: "The server's SMTP settings work.\n" };

@RpcController(api.MailService)
export class MailController {
  constructor(
    private readonly server: ServerSettingsStore,
    private readonly password: SmtpPassword,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  async sendTestMail(
    request: api.SendTestMailRequest,
    { actor }: CallContext,
  ): Reply<typeof api.SendTestMailResponseSchema> {
    const smtp = await this.smtp();
    const to = recipientsOf(request.to || (smtp.defaultRecipient ?? ''), smtp);
    if (smtp.host && to.length === 0) throw invalidField('to', 'is required, as the server has no defaultRecipient');
    const posting = await post(smtp, { id: randomUUID(), to, ...TEST_MAIL });
    if ('failure' in posting) {
      await this.outbox.record({ type: 'mail.failed', actor, reason: 'test', message: posting.failure });
      // Not "unavailable", which clients take for an outage of Quayside itself.
      throw new QuaysideError('conflict', posting.failure);
    }
    await this.outbox.record({
      type: 'mail.sent',
      actor,
      reason: 'test',
      message: `To ${posting.accepted.join(', ')}`,
    });
    return { recipients: posting.accepted };
  }

  async sendMail({ id, mail = create(api.MailSchema) }: api.SendMailRequest): Reply<typeof api.SendMailResponseSchema> {
    try {
      const posting = await post(await this.smtp(), { ...mail, id, to: [mailboxOf(mail.to)] });
      return 'failure' in posting ? posting : {};
    } catch (error) {
      if (!hasCode(error, 'invalid')) throw error;
      return { failure: error.message, isFinal: true };
    }
  }

  private async smtp(): Promise<api.Smtp> {
    const row = await this.database.use((manager) => this.server.store.require(manager, '', ''));
    const { smtp = create(api.SmtpSchema) } = this.server.store.specOf(row);
    return { ...smtp, password: await this.password.open(row) };
  }
}
