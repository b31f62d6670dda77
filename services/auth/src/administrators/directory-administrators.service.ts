import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { AdministratorSchema, Identity } from '@quayside/contracts/auth/v1/administrators';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { Clock } from '@quayside/service';
import type { Person } from '../managers/auth-manager.ts';
import { Directories } from '../managers/directories.service.ts';
import { DirectoryError, type Directory } from '../managers/directory.ts';
import { entryOf, idToHold, isOfAnother } from '../mirror/entry.ts';
import { SERVER } from '../realms/realms.service.ts';
import type { Refusal } from '../sign-in/refusals.ts';
import { isLocked } from '../standing/standing.ts';
import { AdministratorRow, type StoredGrant } from './administrator.entity.ts';
import { Administrators } from './administrators.service.ts';

/** A command makes several calls in a row. */
const TRUST_MS = 5000;

/** What the directory says of one administrator. */
export interface Standing {
  readonly row: AdministratorRow | null;
  readonly fault?: Refusal;
  readonly message?: string;
  /** The directory's groups that they are in. */
  readonly groups?: readonly string[];
}

/** Administrators whom the server's auth manager vouches for, by their own login or as members of a group. */
@Injectable()
export class DirectoryAdministrators {
  private readonly trusted = new Map<string, { groups: readonly string[]; until: number }>();

  constructor(
    private readonly administrators: Administrators,
    private readonly directories: Directories,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  /** Undefined if the password is not the directory's to check. */
  async examine(login: string, password: string, named: AdministratorRow | null): Promise<Standing | undefined> {
    const directory = named && !this.isPerson(named) ? undefined : await this.directories.of(SERVER);
    if (!directory) return undefined;
    return unlessUnanswered(named, async () => {
      const accountLogin = named ? this.administrators.store.specOf(named).login : undefined;
      const person = login === '' ? undefined : await directory.find(login, accountLogin);
      const row = person && (await this.accountOf(person));
      if (!person || !row) return { row: named, fault: 'gone' };
      const fault =
        (await this.faultOf(directory, row, person)) ?? (await this.check(directory, row, person, password));
      if (fault) return { row, fault };
      this.trust(row, person);
      return { row };
    });
  }

  /** For each call: the grants that come from groups, or why the administrator is out. */
  async confirm(row: AdministratorRow): Promise<Standing & { readonly grants: StoredGrant[] }> {
    // A person's entry can be made into a group's, and still have that person's sessions and tokens.
    if (this.administrators.store.specOf(row).group !== undefined)
      return { row, fault: 'noAccount', message: 'The entry stands for a group, and not for a person', grants: [] };
    if (!this.isPerson(row)) return { row, grants: [] };
    const known = this.trusted.get(row.id);
    const standing: Standing =
      known && known.until > this.clock.now()
        ? { row, groups: known.groups }
        : await unlessUnanswered(row, () => this.lookUp(row));
    const entries = await this.entriesFor(standing.groups);
    // Else `removeUnusedAfter` would delete the entry of a group whose members are at work.
    for (const entry of entries) await this.administrators.noteUse(entry);
    return { ...standing, grants: entries.flatMap(({ grants }) => grants) };
  }

  private async lookUp(row: AdministratorRow): Promise<Standing> {
    const directory = await this.directories.of(SERVER);
    const person = await directory?.find(this.administrators.store.specOf(row).login);
    if (!directory || !person || foldName(person.login) !== row.key) return { row, fault: 'gone' };
    const fault = await this.faultOf(directory, row, person);
    // Any stranger can cause a lock, so that ends no session.
    if (fault && fault !== 'directoryLocked') return { row, fault };
    this.trust(row, person);
    return { row, groups: person.groups };
  }

  /** A member of a group gets an account with no grants of its own, which holds their sessions, tokens and failures. */
  private async accountOf({ login, groups }: Person): Promise<AdministratorRow | undefined> {
    const { store } = this.administrators;
    const find = (): Promise<AdministratorRow | null> => this.database.use((manager) => store.find(manager, '', login));
    let row = await find();
    if (!row && (await this.entriesFor(groups)).length > 0) {
      const member = create(AdministratorSchema, { login, identity: Identity.DIRECTORY });
      await store.create({ dryRun: false }, member, create(ActorSchema)).catch((error: unknown) => {
        if (!hasCode(error, 'alreadyExists', 'invalid')) throw error;
      });
      row = await find();
    }
    return row && this.isPerson(row) ? row : undefined;
  }

  private async faultOf(directory: Directory, row: AdministratorRow, person: Person): Promise<Refusal | undefined> {
    const entry = entryOf(directory, person);
    if (isOfAnother(row, entry)) return 'noAccount';
    const id = idToHold(row, entry);
    if (row.directoryId !== id)
      await this.database.query('UPDATE administrators SET directory_id = $2 WHERE id = $1', [row.id, id]);
    return person.bar;
  }

  private async check(
    directory: Directory,
    row: AdministratorRow,
    person: Person,
    password: string,
  ): Promise<Refusal | undefined> {
    if (isLocked(row, this.clock.now())) return 'accountLocked';
    if (password === '') return 'badPassword';
    const finding = await directory.ask((inquiry) => directory.manager.checkPassword(person, password, inquiry));
    if (finding === 'right') return undefined;
    return typeof finding === 'string' ? finding : 'missingCredential';
  }

  private async entriesFor(groups: readonly string[] = []): Promise<AdministratorRow[]> {
    if (groups.length === 0) return [];
    const names = new Set(groups.map(foldName));
    return (await this.database.use((manager) => manager.find(AdministratorRow))).filter((row) => {
      const { group } = this.administrators.store.specOf(row);
      return group !== undefined && names.has(foldName(group));
    });
  }

  private trust({ id }: AdministratorRow, { groups = [] }: Person): void {
    const now = this.clock.now();
    for (const [key, { until }] of this.trusted) if (until <= now) this.trusted.delete(key);
    this.trusted.set(id, { groups, until: now + TRUST_MS });
  }

  private isPerson(row: AdministratorRow): boolean {
    const { identity, group } = this.administrators.store.specOf(row);
    return identity === Identity.DIRECTORY && group === undefined;
  }
}

/** The caller gets the answer of a wrong password, since another would tell which logins are built in. */
async function unlessUnanswered(row: AdministratorRow | null, ask: () => Promise<Standing>): Promise<Standing> {
  try {
    return await ask();
  } catch (error) {
    if (error instanceof DirectoryError) return { row, fault: 'directoryUnavailable', message: error.message };
    throw error;
  }
}
