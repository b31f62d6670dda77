import type { Clock } from '@quayside/service';
import type { Passwords } from '../passwords/passwords.service.ts';
import type { Refusal } from '../sign-in/refusals.ts';

/** Why a directory keeps a person out, whatever their credential. */
export type Bar = Extract<Refusal, 'accountDisabled' | 'accountExpired' | 'directoryLocked' | 'notAdmitted' | 'gone'>;

/** Somebody whom a directory knows. What it leaves undefined is for administrators to set. */
export interface Person {
  /** The name of their account here, however they spelt it. */
  readonly login: string;
  /** Outlasts a change of the login, and never passes to a namesake. */
  readonly id?: string;
  /** `id` may pass to somebody with another login, so it tells namesakes apart but leads to no account. */
  readonly isIdReused?: boolean;
  readonly fullName?: string;
  readonly email?: string;
  /** A path in the site's tree. */
  readonly home?: string;
  /** `home` is only for an account that has none. */
  readonly keepsHome?: boolean;
  /** `home` is made from their name, so it must not pass to a namesake once they are renamed. */
  readonly isHomeByName?: boolean;
  readonly template?: string;
  /** Every name by which a mapping may refer to one of their groups. */
  readonly groups?: readonly string[];
  /** In any form that a user's `sshKeys` takes. Those that cannot be read are left out. */
  readonly sshKeys?: readonly string[];
  readonly bar?: Bar;
}

export interface CardHolder {
  readonly person: Person;
  /** Those that the directory holds for them, in DER. */
  readonly certificates: readonly Buffer[];
}

/** One sign-in, test or refresh. */
export interface Inquiry {
  /** Aborts when the time is up or the inquiry is over. Whatever was opened for it must then be let go. */
  readonly signal: AbortSignal;
  /** Names a part of the work, such as "Connect to ldap://a", for `quayside auth test` and for errors. */
  step<Result>(name: string, work: () => Promise<Result>): Promise<Result>;
}

/** What a user must answer before a sign-in can go on. */
export interface Question {
  readonly prompt: string;
  readonly echo: boolean;
  /** Comes back with the answer, perhaps to another replica. */
  readonly state?: string;
}

/** A password or code or, with `state`, the answer to a question. */
export interface Turn {
  readonly answer: string;
  readonly state?: string;
}

/** A kind of directory. Each method throws if the directory gives no clear answer, which denies and changes nothing. */
export interface AuthManager<Found extends Person = Person> {
  /** IDs are compared only while this stays the same. It names the directory, and not the way to it. */
  readonly source: string;
  /** Set if it cannot look anybody up, so that `find` gives a person for every login. */
  readonly isBlind?: boolean;
  /** What it needs for one inquiry, if its own settings decide that. */
  readonly patienceMs?: number;
  /** The login is as the client typed it. */
  find(login: string, inquiry: Inquiry): Promise<Found | undefined>;
  /** The password is never empty. */
  checkPassword(person: Found, password: string, inquiry: Inquiry): Promise<'right' | Refusal>;
  /** By the user principal name on a smart card. */
  findCardHolder?(principalName: string, inquiry: Inquiry): Promise<CardHolder | undefined>;
  /** For one that may ask questions, in place of `checkPassword` wherever the client can be asked. */
  converse?(person: Found, turn: Turn, inquiry: Inquiry): Promise<'right' | Refusal | Question>;
  /** Everybody, in pages of at most 1,000. */
  list?(inquiry: Inquiry): AsyncIterable<readonly Person[]>;
}

export interface ManagerTools {
  readonly passwords: Passwords;
  readonly clock: Clock;
}
