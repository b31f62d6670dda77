import { Injectable } from '@nestjs/common';
import type { Connection } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { Outbox } from '@quayside/events';
import { AdministratorPolicies } from '../administrators/administrator-policy.client.ts';
import { AdministratorSessions } from '../administrators/administrator-sessions.service.ts';
import { AdministratorRow } from '../administrators/administrator.entity.ts';
import { Administrators } from '../administrators/administrators.service.ts';
import { DirectoryAdministrators } from '../administrators/directory-administrators.service.ts';
import type { Arrival, Entrance } from './entrance.ts';
import { providerStampOf } from './provider-stamp.ts';
import { SignOnRefusal } from './refusal.ts';

/** Ends in an administrator's session. */
@Injectable()
export class AdministratorEntrance implements Entrance {
  constructor(
    private readonly administrators: Administrators,
    private readonly external: DirectoryAdministrators,
    private readonly sessions: AdministratorSessions,
    private readonly policies: AdministratorPolicies,
    private readonly database: Database,
    private readonly outbox: Outbox,
  ) {}

  async admit({ login, actor, settings }: Arrival): Promise<string> {
    const { store } = this.administrators;
    actor.administrator = login;
    const row = await this.database.use((manager) => store.find(manager, '', login));
    if (!row) throw new SignOnRefusal('unknownLogin');
    const administrator = store.specOf(row);
    actor.administrator = administrator.login;
    if (!administrator.singleSignOn) throw new SignOnRefusal('notMarked');
    const { fault, message } = await this.external.confirm(row);
    if (fault) throw new SignOnRefusal(fault, message);
    const { requireTotp } = await this.policies.current();
    const isVouched = settings.trustSecondFactor === true;
    return this.database.transaction(async (tx) => {
      // Taking the mark away ends the sessions, and must not miss this one.
      await store.lock(tx, '', login);
      const held = await tx.findOneBy(AdministratorRow, { id: row.id });
      if (!held || !store.specOf(held).singleSignOn) throw new SignOnRefusal('notMarked');
      if ((requireTotp || held.totpSecret) && !isVouched) throw new SignOnRefusal('secondFactorNotTrusted');
      await this.outbox.add(tx, { type: 'administrator.loggedIn', actor });
      return this.sessions.open(tx, row.id, { isVouched, providerStamp: providerStampOf(settings) });
    });
  }

  signOut(_: string, bearer: string, connection?: Connection): Promise<void> {
    return this.database.transaction(async (tx) => {
      const id = await this.sessions.close(tx, bearer);
      const row = id === undefined ? null : await tx.findOneBy(AdministratorRow, { id });
      if (!row) return;
      const actor = { administrator: this.administrators.store.specOf(row).login, connection };
      await this.outbox.add(tx, { type: 'administrator.loggedOut', actor });
    });
  }
}
