import { Injectable } from '@nestjs/common';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { Database } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Nats } from '@quayside/events';
import type { Client } from '@quayside/rpc';
import { Clock, Loops, Peers } from '@quayside/service';
import { SiteOptions } from '../sites/site-options.service.ts';
import type { UserRow } from '../users/user.entity.ts';

const SUBJECT = 'quayside.auth.keptPassword';
const KEEP_MS = 24 * 60 * 60_000;
const ANSWER_MS = 2000;

/**
 * The passwords that rules may sign in with. Each is sealed, and only in the memory of the replica that checked it.
 * The others ask for it over plain NATS, which stores nothing.
 */
@Injectable()
export class KeptPasswords {
  private readonly secrets: Client<typeof SecretService>;
  private readonly kept = new Map<string, { sealed: Uint8Array; until: number }>();

  constructor(
    private readonly sites: SiteOptions,
    private readonly database: Database,
    private readonly nats: Nats,
    private readonly clock: Clock,
    peers: Peers,
    loops: Loops,
  ) {
    this.secrets = peers.client(SecretService);
    loops.every('Forgetting passwords', 60_000, async () => {
      for (const [key, { until }] of this.kept) if (until <= clock.now()) this.kept.delete(key);
    });
    nats.onConnect((connection) => {
      connection.subscribe(SUBJECT, {
        callback: (error, question) => {
          const found = error ? undefined : this.kept.get(question.string());
          if (found) question.respond(found.sealed);
        },
      });
    });
  }

  async keep(row: UserRow, password: string): Promise<void> {
    if (!(await this.isWanted(row.site))) return;
    const { sealed } = await this.secrets.seal({ context: keyOf(row), plaintext: Buffer.from(password) });
    this.kept.set(keyOf(row), { sealed, until: this.clock.now() + KEEP_MS });
  }

  async recall(row: UserRow): Promise<string> {
    if (!(await this.isWanted(row.site)))
      throw new QuaysideError(
        'denied',
        "The site keeps no user's password for rules; set its accounts.credentialsInRules",
      );
    const context = keyOf(row);
    const sealed = this.kept.get(context)?.sealed ?? (await this.askOthers(context));
    if (!sealed)
      throw new QuaysideError('notFound', "The user's password is not at hand until they next sign in with it");
    return Buffer.from((await this.secrets.open({ context, sealed })).plaintext).toString();
  }

  private async askOthers(key: string): Promise<Uint8Array | undefined> {
    const answer = this.nats.require().request(SUBJECT, key, { timeout: ANSWER_MS });
    return (await answer.catch(() => undefined))?.data;
  }

  private async isWanted(site: string): Promise<boolean> {
    return (await this.database.use((manager) => this.sites.of(manager, site))).options.credentialsInRules === true;
  }
}

/** A password that has been replaced is not found. */
function keyOf({ id, passwordSetAt }: UserRow): string {
  return `${id}/${passwordSetAt?.getTime()}`;
}
