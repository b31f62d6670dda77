import { Injectable } from '@nestjs/common';
import { Clock } from '@quayside/service';
import type { Person, Question } from '../managers/auth-manager.ts';
import { Directories } from '../managers/directories.service.ts';
import type { Directory } from '../managers/directory.ts';
import { entryOf } from '../mirror/entry.ts';
import { Mirror, type Outcome } from '../mirror/mirror.service.ts';
import { Reflections } from '../mirror/reflections.service.ts';
import type { Dialogue } from '../second-factor/dialogue.ts';
import { SecondFactors } from '../second-factor/second-factors.service.ts';
import { isLocked } from '../standing/standing.ts';
import { blobsOf, normalBlob } from '../users/ssh-keys.ts';
import type { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import { Credentials, type Examination } from './credentials.service.ts';
import type { Refusal } from './refusals.ts';
import type { Evidence } from './sign-in.policy.ts';

/** Whom a login stands for. A person may have no account yet. */
interface Lookup {
  readonly person?: Person;
  readonly row?: UserRow;
  readonly problem?: string;
}

/**
 * Checks credentials on a site that has an auth manager. The directory is asked at every sign-in, whatever the
 * credential, so that nobody whom it keeps out gets in by a key, a certificate or a token.
 */
@Injectable()
export class DirectoryCredentials {
  constructor(
    private readonly directories: Directories,
    private readonly mirror: Mirror,
    private readonly reflections: Reflections,
    private readonly users: Users,
    private readonly credentials: Credentials,
    private readonly factors: SecondFactors,
    private readonly clock: Clock,
  ) {}

  /** Undefined if the account, which need not exist, is the site's own affair. */
  async directoryOf(site: string, row: UserRow | null): Promise<Directory | undefined> {
    return row && this.users.store.specOf(row).local ? undefined : this.directories.of(site);
  }

  async examine(directory: Directory, dialogue: Dialogue, claimed: UserRow | Refusal): Promise<Examination> {
    const named = typeof claimed === 'string' ? null : claimed;
    const login = dialogue.request.login || (named ? this.users.actorOf(named).user : '');
    const found = await this.lookUp(directory, login, named);
    await dialogue.splitPassword(() => this.factors.isNeeded(directory.site, found.row));
    const { request } = dialogue;
    const { person } = found;
    if (!person || found.problem !== undefined) {
      const nobody = found.problem === undefined ? (named ? 'gone' : claimed) : 'noAccount';
      return { claimed: nobody, evidence: await this.credentials.examine(null, request), message: found.problem };
    }
    const evidence: Evidence = {};
    if (request.password !== undefined) {
      const finding = await this.check(directory, found, person, dialogue);
      if (typeof finding !== 'string') return { claimed: found.row ?? claimed, evidence, question: finding };
      evidence.password = finding;
    }
    let { row } = found;
    let problem: string | undefined;
    if (!row && person.bar) return { claimed: person.bar, evidence };
    if (!row && (evidence.password === 'right' || isKeyOf(directory, person, request.provenKey)))
      ({ row, problem } = await this.mirror.adoptOne(directory, person, { creates: true }));
    if (problem !== undefined) return { claimed: 'noAccount', evidence, message: problem };
    evidence.proof = await this.credentials.proofOf(row ?? null, request);
    return {
      claimed: row ?? (evidence.password === 'right' ? 'noAccount' : (evidence.password ?? 'badKey')),
      evidence,
    };
  }

  /** The account as the directory now has it. For a credential that names an account, and not a login. */
  async confirm(directory: Directory, seen: UserRow): Promise<UserRow> {
    const { row, problem } = await this.lookUp(directory, this.users.actorOf(seen).user, seen);
    return row?.id === seen.id && problem === undefined ? row : Object.assign(seen, { directoryBar: 'gone' });
  }

  /** The account behind a login, and whether the directory has this key for its person. */
  async probe(directory: Directory, login: string, key: Uint8Array): Promise<{ row?: UserRow; isHeld: boolean }> {
    const { person, row } = await this.lookUp(directory, login, null);
    return { row, isHeld: person !== undefined && isKeyOf(directory, person, key) };
  }

  private async lookUp(directory: Directory, login: string, named: UserRow | null): Promise<Lookup> {
    const holder = directory.manager.isBlind ? await this.users.find(directory.site, login) : null;
    const person =
      login === '' ? undefined : await directory.find(login, holder ? this.users.actorOf(holder).user : undefined);
    if (!person) {
      if (named && named.directoryBar !== 'gone') await this.reflections.bar(named, 'gone');
      return {};
    }
    // An account that exists before the first right password lets the wrong ones be counted.
    const creates = !directory.settings.createOnlyAtSignIn && !directory.manager.isBlind;
    const { row, problem }: Outcome = await this.mirror.adoptOne(directory, person, { creates });
    return { person, row, problem };
  }

  private async check(
    directory: Directory,
    { row }: Lookup,
    person: Person,
    dialogue: Dialogue,
  ): Promise<'right' | Refusal | Question> {
    const { password = '' } = dialogue.request;
    // More guesses would lock the person out of the directory too.
    if (row && isLocked(row, this.clock.now())) return 'accountLocked';
    if (person.bar) return person.bar;
    // To LDAP, a bind with no password is an anonymous one, and succeeds (RFC 4513 section 5.1.2).
    if (password === '' || password.includes('\0')) return 'badPassword';
    const finding = dialogue.isPasswordRight ? 'right' : await directory.converse(person, dialogue.passwordTurn);
    if (finding === 'right' && directory.manager.converse) dialogue.notePassword();
    return finding;
  }
}

function isKeyOf(directory: Directory, person: Person, key: Uint8Array): boolean {
  const offered = key.length > 0 ? normalBlob(key) : undefined;
  return offered !== undefined && blobsOf(entryOf(directory, person).sshKeys).some((held) => offered.equals(held));
}
