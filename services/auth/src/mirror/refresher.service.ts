import { create, equals } from '@bufbuild/protobuf';
import { timestampFromMs } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import { AuthManagerSchema, RefreshSchema, WhenGone, type Refresh } from '@quayside/contracts/auth/v1/auth_managers';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { Database } from '@quayside/database';
import { hasCode, messageOf, QuaysideError } from '@quayside/errors';
import { Clock } from '@quayside/service';
import { Directories } from '../managers/directories.service.ts';
import { DirectoryError, type Directory } from '../managers/directory.ts';
import { Standings } from '../standing/standings.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { forgetDirectory } from './forget-directory.ts';
import { Mirror, type Outcome } from './mirror.service.ts';
import { Reflections } from './reflections.service.ts';

const MAX_PROBLEMS = 20;
const PAGE = 500;

/** Brings accounts up to date with their directory, a page at a time. */
@Injectable()
export class Refresher {
  constructor(
    private readonly users: Users,
    private readonly directories: Directories,
    private readonly standings: Standings,
    private readonly mirror: Mirror,
    private readonly reflections: Reflections,
    private readonly database: Database,
    private readonly clock: Clock,
  ) {}

  async one(directory: Directory, login: string): Promise<Refresh> {
    if (directory.manager.isBlind) throw new QuaysideError('unsupported', 'This auth manager cannot look anybody up');
    const row = await this.users.find(directory.site, login);
    if (row && this.users.store.specOf(row).local) throw new QuaysideError('conflict', `"${login}" is a local account`);
    const report = create(RefreshSchema);
    const person = await directory.find(login);
    if (person) count(report, [await this.mirror.adoptOne(directory, person, { creates: true })]);
    // Only a whole refresh can tell a person who has left from one who was renamed, so this deletes nobody.
    else if (row) report.gone = Number(await this.refuse(row));
    else throw new QuaysideError('notFound', `The directory has nobody with the login "${login}"`);
    return { ...report, finishedAt: timestampFromMs(this.clock.now()) };
  }

  /** `since` is the database's time. A failure is part of the report. */
  async all(directory: Directory, since: Date, signal: AbortSignal): Promise<Refresh> {
    const report = create(RefreshSchema);
    const creates = !directory.settings.createOnlyAtSignIn;
    try {
      for await (const people of directory.list()) {
        signal.throwIfAborted();
        await this.requireUnchanged(directory);
        const outcomes = await this.mirror.adopt(directory, people, { creates });
        const ids = outcomes.flatMap(({ row }) => row?.id ?? []);
        await this.database.query('UPDATE users SET directory_seen_at = now() WHERE id = ANY($1)', [ids]);
        count(report, outcomes);
      }
      if (report.found === 0) throw new DirectoryError('The directory gave nobody, so nobody was taken to be gone');
      await this.settleUnseen(directory, since, report, signal);
    } catch (error) {
      signal.throwIfAborted();
      report.error = messageOf(error);
    }
    await this.undoIfTakenAway(directory);
    return { ...report, finishedAt: timestampFromMs(this.clock.now()) };
  }

  /** Whoever corrects a wrong setting must not have accounts deleted by it afterwards. */
  private async requireUnchanged({ site, settings }: Directory): Promise<void> {
    const current = await this.directories.of(site);
    if (!current || !equals(AuthManagerSchema, current.settings, settings))
      throw new QuaysideError('conflict', 'The auth manager was changed meanwhile, so the refresh stopped');
  }

  /** The page that was under way would leave keys and refusals which no directory takes back. */
  private async undoIfTakenAway({ site }: Directory): Promise<void> {
    if (await this.directories.of(site)) return;
    await this.database.transaction(async (tx) => {
      await forgetDirectory(tx, site);
      await this.standings.settleSite(tx, site, { reason: 'site' });
    });
  }

  private async settleUnseen(directory: Directory, since: Date, report: Refresh, signal: AbortSignal): Promise<void> {
    const deletes = directory.settings.whenGone === WhenGone.DELETE;
    const gone: { id: string; mayDelete: boolean }[] = [];
    for await (const row of this.unseen(directory.site, since)) {
      signal.throwIfAborted();
      const user = this.users.store.specOf(row);
      const isSettled = row.directoryBar === 'gone' && !(deletes && row.directoryId !== null);
      if (user.local || isSettled) continue;
      // A listing in pages can miss an entry that moves meanwhile.
      const person = await directory.find(user.login);
      const outcome = person && (await this.mirror.adoptOne(directory, person, { creates: false }));
      // Deleting an account whose login a namesake has would hand them its home.
      if (outcome?.row?.id !== row.id) gone.push({ id: row.id, mayDelete: deletes && outcome?.problem === undefined });
    }
    // Only now is it certain that the directory does not fail.
    for (const { id, mayDelete } of gone) {
      await this.requireUnchanged(directory);
      const row = await this.database.use((manager) => manager.findOneBy(UserRow, { id }));
      if (row && !this.users.store.specOf(row).local)
        report.gone += Number(await (mayDelete && row.directoryId !== null ? this.remove(row) : this.refuse(row)));
    }
  }

  private async *unseen(site: string, since: Date): AsyncGenerator<UserRow> {
    for (let after: string | undefined = ''; after !== undefined;) {
      const rows: UserRow[] = await this.database.use((manager) =>
        manager
          .createQueryBuilder(UserRow, 'u')
          .where('site = :site AND key > :after AND (directory_seen_at >= :since) IS NOT TRUE', { site, after, since })
          .orderBy('key')
          .limit(PAGE)
          .getMany(),
      );
      yield* rows;
      after = rows[PAGE - 1]?.key;
    }
  }

  private async refuse(row: UserRow): Promise<boolean> {
    return row.directoryBar !== 'gone' && (await this.reflections.bar(row, 'gone')) !== row;
  }

  private async remove({ site, key }: UserRow): Promise<boolean> {
    try {
      await this.users.store.delete({ site, dryRun: false }, key, create(ActorSchema));
      return true;
    } catch (error) {
      if (hasCode(error, 'notFound')) return false;
      throw error;
    }
  }
}

function count(report: Refresh, outcomes: Outcome[]): void {
  for (const { entry, change, problem } of outcomes) {
    report.found++;
    if (change) report[change]++;
    if (problem !== undefined && ++report.skipped <= MAX_PROBLEMS)
      report.problems.push(`${JSON.stringify(entry.login.slice(0, 128))}: ${problem}`);
  }
}
