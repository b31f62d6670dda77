import { randomUUID } from 'node:crypto';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { create, toBinary } from '@bufbuild/protobuf';
import { Injectable, type OnModuleInit } from '@nestjs/common';
import { findViolations } from '@quayside/contracts';
import { AdministratorSchema, Role, type Administrator } from '@quayside/contracts/auth/v1/administrators';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { foldName } from '@quayside/resources';
import { retryWhileUnavailable } from '@quayside/rpc';
import { Clock, Logger, Settings } from '@quayside/service';
import { decodeText } from '@quayside/text';
import { Passwords } from '../passwords/passwords.service.ts';
import { Tokens } from '../tokens/tokens.service.ts';
import { AdministratorRow } from './administrator.entity.ts';

const VARIABLE = 'BOOTSTRAP_ADMIN_FILE';
const FIELDS = ['login', 'password', 'token'];

/** Makes the administrator of QUAYSIDE_BOOTSTRAP_ADMIN_FILE while there is none. Later, the file is not read. */
@Injectable()
export class FirstAdministrator implements OnModuleInit {
  constructor(
    private readonly tokens: Tokens,
    private readonly passwords: Passwords,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly settings: Settings,
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  async onModuleInit(): Promise<void> {
    await retryWhileUnavailable(() => this.database.transaction((tx) => this.ensure(tx)), { forMs: 60_000 });
  }

  private async ensure(tx: Transaction): Promise<void> {
    await this.database.lock(tx, 'first administrator');
    if (await tx.exists(AdministratorRow)) return;
    if (!this.settings.optional(VARIABLE)) {
      this.logger.warn(`There is no administrator; set QUAYSIDE_${VARIABLE} to make the first`);
      return;
    }
    const { administrator, password, token } = check(read(this.settings));
    const now = new Date(this.clock.now());
    const row = tx.create(AdministratorRow, {
      id: randomUUID(),
      site: '',
      key: foldName(administrator.login),
      version: 1,
      createdAt: now,
      updatedAt: now,
      updatedBy: '',
      grants: [{ role: Role.SERVER }],
      passwordHash: password === undefined ? null : await this.passwords.hash(password),
    });
    row.spec = Buffer.from(toBinary(AdministratorSchema, administrator));
    await tx.save(row);
    await this.outbox.add(tx, {
      type: 'administrator.created',
      change: { kind: 'administrator', name: administrator.login },
    });
    if (token !== undefined) await this.tokens.add(tx, { administratorId: row.id, name: 'bootstrap', bearer: token });
  }
}

function mistake(what: string): Error {
  return new QuaysideError('invalid', `QUAYSIDE_${VARIABLE} ${what}`);
}

/** A JSON file, or a folder with a file for each field, which is how Kubernetes mounts a Secret. */
function read(settings: Settings): Record<string, unknown> {
  const path = settings.required(VARIABLE);
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) {
    const textOf = (name: string): string => decodeText(settings.file(VARIABLE, name)).replace(/[\r\n]+$/, '');
    return Object.fromEntries(
      FIELDS.filter((name) => existsSync(join(path, name))).map((name) => [name, textOf(name)]),
    );
  }
  const file = settings.file(VARIABLE);
  try {
    return { ...(JSON.parse(decodeText(file)) as object) };
  } catch {
    // The parser's message would quote the file, secrets and all.
    throw mistake('must be JSON such as {"login": "admin", "password": "...", "token": "qs_..."}');
  }
}

function check(given: Record<string, unknown>): { administrator: Administrator; password?: string; token?: string } {
  const [login, password, token] = FIELDS.map((name) => {
    const value = given[name];
    if (value === undefined || (typeof value === 'string' && value !== '')) return value;
    throw mistake(`must give "${name}" as text that is not empty`);
  });
  const administrator = create(AdministratorSchema, { login, grants: [{ role: Role.SERVER }] });
  const [violation] = findViolations(AdministratorSchema, administrator);
  if (violation) throw mistake(`has a mistake in "${violation.field}": ${violation.message}`);
  if (password === undefined && token === undefined) throw mistake('must give a "password" or a "token"');
  if (token !== undefined && !/^qs_[\w-]{22,}$/.test(token)) {
    throw mistake('must give "token" as qs_ and at least 22 random letters and digits');
  }
  return { administrator, password, token };
}
