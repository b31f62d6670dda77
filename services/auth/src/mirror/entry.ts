import type { GroupMapping } from '@quayside/contracts/auth/v1/auth_managers';
import { hasCode } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import type { Bar, Person } from '../managers/auth-manager.ts';
import type { Directory } from '../managers/directory.ts';
import { normalSshKeys } from '../users/ssh-keys.ts';

/** A person in the site's terms. */
export interface Entry {
  readonly login: string;
  /** The directory's source, a line break, and the person's ID if they have one. */
  readonly id: string;
  /** The account with this ID is theirs, whatever its login. */
  readonly isFoundById: boolean;
  readonly fullName?: string;
  readonly email?: string;
  readonly home?: string;
  readonly keepsHome: boolean;
  readonly isHomeByName: boolean;
  readonly template?: string;
  /** The template comes from a mapping, so it must exist. */
  readonly needsTemplate: boolean;
  readonly groups: string[];
  readonly sshKeys: string[];
  readonly bar: Bar | null;
}

export function entryOf({ settings, manager }: Directory, person: Person): Entry {
  const mappings = mappingsOf(settings.groups, person);
  const mapped = mappings.find(({ template }) => template !== undefined)?.template;
  return {
    login: person.login,
    id: `${manager.source}\n${person.id ?? ''}`,
    isFoundById: Boolean(person.id) && !person.isIdReused,
    fullName: onOneLine(person.fullName, 200),
    email: onOneLine(person.email, 320),
    home: person.home,
    keepsHome: person.keepsHome === true,
    isHomeByName: person.isHomeByName === true,
    template: mapped ?? person.template,
    needsTemplate: mapped !== undefined,
    groups: [...new Set(mappings.flatMap(({ group }) => group ?? []))],
    sshKeys: [...new Set(person.sshKeys?.flatMap(readableKeys))].toSorted(),
    bar: person.bar ?? null,
  };
}

/** Whether the account was made for an earlier person with this login. */
export function isOfAnother({ directoryId: held }: { directoryId: string | null }, entry: Entry): boolean {
  if (held === null || held === entry.id || held.endsWith('\n') || entry.id.endsWith('\n')) return false;
  return held.split('\n')[0] === entry.id.split('\n')[0];
}

/** An answer that lacks the person's ID must not open their account to a namesake. */
export function idToHold({ directoryId: held }: { directoryId: string | null }, { id }: Entry): string {
  return id.endsWith('\n') && held?.startsWith(id) ? held : id;
}

function mappingsOf(mappings: GroupMapping[], { groups = [] }: Person): GroupMapping[] {
  const names = new Set(groups.map(foldName));
  return mappings.filter(({ from }) => names.has(foldName(from)));
}

/** A slip in a profile must not keep its person out. */
export function onOneLine(text: string | undefined, maxLength: number): string | undefined {
  return text
    ?.replaceAll(/\p{Cc}+/gu, ' ')
    .slice(0, maxLength)
    .toWellFormed();
}

function readableKeys(text: string): string[] {
  try {
    return normalSshKeys([text]);
  } catch (error) {
    if (hasCode(error, 'invalid')) return [];
    throw error;
  }
}
