import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { ImportUsersRequestSchema } from '@quayside/contracts/auth/v1/user_import';
import type { Connection } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { Clock } from '@quayside/service';
import { Admission } from '../admission/admission.service.ts';
import { UserImport } from '../import/user-import.service.ts';
import { Directories } from '../managers/directories.service.ts';
import type { Directory } from '../managers/directory.ts';
import { onOneLine } from '../mirror/entry.ts';
import { Mirror } from '../mirror/mirror.service.ts';
import { Reflections } from '../mirror/reflections.service.ts';
import { Principals, type FullPrincipal } from '../sign-in/principals.service.ts';
import { judgeAccount, needsSecondFactor } from '../sign-in/sign-in.policy.ts';
import { isExpired, isLocked } from '../standing/standing.ts';
import { UserTokens } from '../user-tokens/user-tokens.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import type { Arrival, Entrance } from './entrance.ts';
import { providerStampOf } from './provider-stamp.ts';
import { SignOnRefusal, type Reason } from './refusal.ts';

/** Ends in a user's token. Each use of that is a sign-in of its own, which takes the seat and is recorded. */
@Injectable()
export class UserEntrance implements Entrance {
  constructor(
    private readonly users: Users,
    private readonly directories: Directories,
    private readonly mirror: Mirror,
    private readonly reflections: Reflections,
    private readonly imports: UserImport,
    private readonly principals: Principals,
    private readonly admission: Admission,
    private readonly tokens: UserTokens,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async admit(arrival: Arrival): Promise<string> {
    const { site, actor } = arrival;
    actor.user = arrival.login;
    const row = await this.accountOf(arrival);
    Object.assign(actor, this.users.actorOf(row));
    const principal = await this.principals.of(row);
    const bar = this.barOn(row, principal, arrival);
    if (bar) throw new SignOnRefusal(bar);
    const objection = await this.admission.admit({ site, connection: actor.connection }, principal);
    if (objection) throw new SignOnRefusal(objection.refusal, objection.message);
    return (await this.tokens.issue(site, actor, principal, providerStampOf(arrival.settings))).token;
  }

  async signOut(site: string, token: string, connection?: Connection): Promise<void> {
    const found = await this.tokens.find(token);
    const row = found && (await this.database.use((manager) => manager.findOneBy(UserRow, { site, id: found.userId })));
    if (row) await this.tokens.revoke(site, { ...this.users.actorOf(row), connection }, token);
  }

  private async accountOf(arrival: Arrival): Promise<UserRow> {
    const named = await this.users.find(arrival.site, arrival.login);
    if (named && this.users.store.specOf(named).local) return named;
    const directory = await this.directories.of(arrival.site);
    const known = named ?? (await this.add(arrival));
    const row = directory ? await this.lookUp(directory, arrival, known) : known;
    if (!row) throw new SignOnRefusal('unknownLogin');
    return row;
  }

  private async lookUp(directory: Directory, arrival: Arrival, named: UserRow | null): Promise<UserRow | undefined> {
    const person = await directory.find(arrival.login, named ? this.users.actorOf(named).user : undefined);
    if (!person) return named ? this.reflections.bar(named, 'gone') : undefined;
    const creates = arrival.settings.lookUpUsers === true;
    const { row, problem } = await this.mirror.adoptOne(directory, person, { creates });
    if (problem !== undefined) throw noAccount(problem);
    if (!row && person.bar) throw new SignOnRefusal(person.bar);
    return row;
  }

  private async add({ site, login, identity, settings, actor }: Arrival): Promise<UserRow | null> {
    if (!settings.createUsers) return null;
    const profile = { fullName: onOneLine(identity.fullName, 200), email: onOneLine(identity.email, 320) };
    const users = [{ login, template: settings.template, ...profile }];
    const [fault] = (await this.imports.run(create(ImportUsersRequestSchema, { site, users }), actor)).faults;
    if (fault) throw noAccount(`${fault.field}: ${fault.message}`);
    return this.users.find(site, login);
  }

  private barOn(row: UserRow, { settings }: FullPrincipal, arrival: Arrival): Reason | undefined {
    const now = this.clock.now();
    if (this.users.store.specOf(row).local) return 'localAccount';
    if (row.directoryBar) return row.directoryBar;
    if (isExpired(settings, now)) return 'accountExpired';
    const verdict = judgeAccount(settings, 'https');
    if (verdict !== 'accepted') return 'refusal' in verdict ? verdict.refusal : 'missingCredential';
    if (isLocked(row, now)) return 'accountLocked';
    // The provider stands for a password, and not for a certificate.
    if (settings.tlsSignIn !== TlsSignIn.PASSWORD && settings.tlsSignIn !== TlsSignIn.EITHER)
      return 'credentialNotAllowed';
    return needsSecondFactor(settings) && !arrival.settings.trustSecondFactor ? 'secondFactorNotTrusted' : undefined;
  }
}

function noAccount(problem: string): SignOnRefusal {
  return new SignOnRefusal('noAccount', `The person cannot be given an account: ${problem}`);
}
