import { hash, timingSafeEqual } from 'node:crypto';
import { StoredPasswords, type SqlManager as SqlSettings } from '@quayside/contracts/auth/v1/sql';
import { splitAtParameter } from '@quayside/text';
import { problemWithHash } from '../../passwords/hashes/schemes.ts';
import type { Refusal } from '../../sign-in/refusals.ts';
import type { AuthManager, Inquiry, ManagerTools, Person } from '../auth-manager.ts';
import type { SqlConnection, SqlRow } from './connection.ts';
import { OdbcDriver } from './odbc.driver.ts';
import { connectPostgres } from './postgres.driver.ts';
import { personOf, textOf, type SqlPerson } from './rows.ts';

const USER_QUERY = 'SELECT * FROM users WHERE lower(login) = lower(:login)';
const LIST_QUERY = 'SELECT * FROM users';
const MAX_GROUPS = 1000;

/** Users in a table that other programs may edit. It only reads. */
export class SqlManager implements AuthManager<SqlPerson> {
  readonly source: string;
  readonly list?: (inquiry: Inquiry) => AsyncIterable<Person[]>;
  private readonly odbc?: OdbcDriver;

  constructor(
    private readonly settings: SqlSettings,
    private readonly tools: ManagerTools,
  ) {
    const { url, userQuery, listQuery = userQuery === undefined ? LIST_QUERY : undefined } = settings;
    this.source = `sql ${url.replace(/.*[/:]/, '')}`;
    if (url.startsWith('odbc:')) this.odbc = new OdbcDriver(settings);
    if (listQuery !== undefined) this.list = (inquiry) => this.everybody(listQuery, inquiry);
  }

  async find(login: string, inquiry: Inquiry): Promise<SqlPerson | undefined> {
    if (login.includes('\0')) return undefined;
    const connection = await this.connect(inquiry);
    const person = await inquiry.step('Run userQuery', async () => {
      const [row, second] = await rowsOf(connection, this.settings.userQuery ?? USER_QUERY, login, 2);
      if (second) throw new Error('It gave several rows for one login');
      if (row && !('password' in row)) throw new Error('It gave no column "password"');
      return row && personOf(row);
    });
    return person && { ...person, groups: await this.groupsOf(connection, person.login, inquiry) };
  }

  async checkPassword({ stored }: SqlPerson, password: string, inquiry: Inquiry): Promise<'right' | Refusal> {
    if (!stored) return 'noPassword';
    if (this.settings.passwords === StoredPasswords.PLAIN)
      return timingSafeEqual(digestOf(stored), digestOf(password)) ? 'right' : 'badPassword';
    // A column of type char(n) is padded.
    const hashed = stored.trim();
    await inquiry.step('Read the hash', async () => {
      const problem = problemWithHash(hashed);
      if (problem) throw new Error(`The column "password" ${problem}`);
    });
    return (await this.tools.passwords.faultOf(hashed, password)) ?? 'right';
  }

  private async *everybody(query: string, inquiry: Inquiry): AsyncGenerator<Person[]> {
    const cursor = await this.connect(inquiry);
    // Many drivers cannot run a statement while another has rows left.
    const other = this.settings.groupsQuery === undefined ? cursor : await this.connect(inquiry);
    await inquiry.step('Run listQuery', () => cursor.open([query], ''));
    for (;;) {
      const rows = await inquiry.step('Read the rows of listQuery', () => cursor.fetch(other === cursor ? 500 : 50));
      if (rows.length === 0) return;
      const people: Person[] = [];
      for (const person of rows.map(personOf))
        people.push({ ...person, groups: await this.groupsOf(other, person.login, inquiry) });
      yield people;
    }
  }

  private async groupsOf(connection: SqlConnection, login: string, inquiry: Inquiry): Promise<string[]> {
    const { groupsQuery } = this.settings;
    if (groupsQuery === undefined) return [];
    return inquiry.step('Run groupsQuery', async () => {
      const rows = await rowsOf(connection, groupsQuery, login, MAX_GROUPS + 1);
      if (rows.length > MAX_GROUPS) throw new Error(`It gave more than ${MAX_GROUPS} groups`);
      return rows.flatMap((row) => textOf(Object.values(row)[0])?.trim() ?? []);
    });
  }

  private connect(inquiry: Inquiry): Promise<SqlConnection> {
    const { settings, odbc } = this;
    return inquiry.step(`Connect to ${settings.url}`, () =>
      odbc ? odbc.connect(inquiry.signal) : connectPostgres(settings, inquiry.signal),
    );
  }
}

async function rowsOf(connection: SqlConnection, query: string, login: string, limit: number): Promise<SqlRow[]> {
  await connection.open(splitAtParameter(query, 'login'), login);
  return connection.fetch(limit);
}

function digestOf(password: string): Buffer {
  return hash('sha256', password.normalize('NFC'), 'buffer');
}
