import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { ImportUsersRequestSchema } from '@quayside/contracts/auth/v1/user_import';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import { Any } from 'typeorm';
import { UserImport } from '../import/user-import.service.ts';
import type { Person } from '../managers/auth-manager.ts';
import type { Directory } from '../managers/directory.ts';
import { Templates } from '../templates/templates.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { entryOf, isOfAnother, type Entry } from './entry.ts';
import { readFormerHomes } from './former-homes.ts';
import { Reflections } from './reflections.service.ts';
import { SiteNames } from './site-names.ts';

/** What became of one person. With no `row` and no `problem`, they have no account yet. */
export interface Outcome {
  readonly entry: Entry;
  row?: UserRow;
  change?: 'added' | 'changed';
  problem?: string;
}

/** Gives a directory's people accounts of the site, so that settings, rights and limits hold for them as for anybody. */
@Injectable()
export class Mirror {
  constructor(
    private readonly users: Users,
    private readonly templates: Templates,
    private readonly imports: UserImport,
    private readonly reflections: Reflections,
    private readonly database: Database,
  ) {}

  async adoptOne(directory: Directory, person: Person, options: { creates: boolean }): Promise<Outcome> {
    return (await this.adopt(directory, [person], options))[0] as Outcome;
  }

  /** A person whom the directory keeps out gets no new account. */
  async adopt(directory: Directory, people: readonly Person[], { creates }: { creates: boolean }): Promise<Outcome[]> {
    const { site } = directory;
    const outcomes = people.map((person): Outcome => ({ entry: entryOf(directory, person) }));
    await this.match(site, outcomes);
    const newcomers = outcomes.filter(({ entry, row, problem }) => creates && !row && !problem && !entry.bar);
    const entries = [...outcomes.filter(({ row }) => row), ...newcomers].map(({ entry }) => entry);
    const names = await SiteNames.read(directory, entries, this.database, this.templates);
    for (const outcome of outcomes) {
      const { entry, row } = outcome;
      if (!row) continue;
      await noting(outcome, async () => {
        outcome.row = await this.reflections.follow(row, entry, names);
        if (outcome.row !== row) outcome.change = 'changed';
      });
    }
    if (newcomers.length > 0) await this.add(site, newcomers, names);
    return outcomes;
  }

  private async match(site: string, outcomes: Outcome[]): Promise<void> {
    const entries = outcomes.map(({ entry }) => entry);
    const where = [
      { site, key: Any(entries.map(({ login }) => foldName(login))) },
      { site, directoryId: Any(entries.filter(({ isFoundById }) => isFoundById).map(({ id }) => id)) },
    ];
    const rows = await this.database.use((manager) => manager.findBy(UserRow, where));
    const byId = new Map(rows.map((row) => [row.directoryId, row]));
    const byKey = new Map(rows.map((row) => [row.key, row]));
    for (const outcome of outcomes) {
      const { entry } = outcome;
      const row = (entry.isFoundById ? byId.get(entry.id) : undefined) ?? byKey.get(foldName(entry.login));
      if (row && this.users.store.specOf(row).local) outcome.problem = 'a local account has this login';
      else if (row && isOfAnother(row, entry))
        outcome.problem = 'the account was made for an earlier person with this login; rename or delete it';
      else outcome.row = row;
    }
  }

  private async add(site: string, newcomers: Outcome[], names: SiteNames): Promise<void> {
    const refuseFormerHome = await readFormerHomes(
      this.database,
      site,
      newcomers.map(({ entry }) => entry),
    );
    for (const outcome of newcomers) {
      const { entry } = outcome;
      await noting(outcome, () => [names.groupIdsOf(entry), names.templateOf(entry), refuseFormerHome(entry)]);
    }
    // An import with a fault adds nobody.
    for (let faulty = true; faulty;) {
      const left = newcomers.filter(({ problem }) => !problem);
      const users = left.map(({ entry }) => {
        const { login, fullName, email, home } = entry;
        return { login, fullName, email, home, template: names.templateOf(entry)?.name };
      });
      const { faults } = await this.imports.run(create(ImportUsersRequestSchema, { site, users }), create(ActorSchema));
      for (const { index, field, message } of faults) (left[index] as Outcome).problem = `${field}: ${message}`;
      faulty = faults.length > 0;
    }
    const added = newcomers.filter(({ problem }) => !problem);
    await this.reflections.link(
      site,
      added.map(({ entry }) => entry),
      names,
    );
    await this.match(site, added);
    for (const outcome of added) if (outcome.row) outcome.change = 'added';
  }
}

/** One person's problem is no reason to stop for the others. */
async function noting(outcome: Outcome, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (!hasCode(error, 'invalid', 'alreadyExists', 'notFound')) throw error;
    outcome.problem = error.message;
  }
}
