import { randomUUID } from 'node:crypto';
import { create, fromBinary, toBinary, type DescField, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { timestampFromDate, type FieldMask } from '@bufbuild/protobuf/wkt';
import { Injectable } from '@nestjs/common';
import {
  applyMask,
  changedFields,
  findViolations,
  joinPath,
  maskOf,
  pageOf,
  readPageRequest,
  rulesOf,
  withoutFields,
  type PageRequest,
} from '@quayside/contracts';
import { MetaSchema } from '@quayside/contracts/api/v1/resource';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { hasCode, invalidFields, QuaysideError } from '@quayside/errors';
import { Outbox, Signals } from '@quayside/events';
import { Clock } from '@quayside/service';
import { MoreThan, type FindOptionsOrder, type FindOptionsWhere } from 'typeorm';
import { dateItems } from './item-dates.ts';
import { foldName, type Draft, type ResourceKind } from './resource-kind.ts';
import type { ResourceRow } from './resource-row.ts';

interface Scope {
  readonly site?: string;
}

interface Write extends Scope {
  readonly dryRun: boolean;
  /** The transaction that the change is a part of. Default: one of its own. */
  readonly within?: Transaction;
}

interface Update extends Write {
  readonly updateMask?: FieldMask;
  readonly ifVersion: number;
}

/** Add it to a module's providers, and ask it for the store of a kind. */
@Injectable()
export class ResourceStores {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
    private readonly clock: Clock,
  ) {}

  of<Schema extends DescMessage, Row extends ResourceRow>(kind: ResourceKind<Schema, Row>): ResourceStore<Schema, Row> {
    return new ResourceStore(kind, this.database, this.outbox, this.signals, this.clock);
  }
}

/** The five standard RPCs of one kind. Each change commits with its event, such as `user.updated`. */
export class ResourceStore<Schema extends DescMessage, Row extends ResourceRow> {
  /** "user", "pgpKey": the noun of its events, and its field in requests. */
  private readonly noun: string;
  /** A kind without one has a single resource, whose name is empty. */
  private readonly keyField?: DescField;

  constructor(
    private readonly kind: ResourceKind<Schema, Row>,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
    private readonly clock: Clock,
  ) {
    this.noun = kind.schema.name.replace(/^./, (initial) => initial.toLowerCase());
    this.keyField = kind.schema.fields.find((field) => rulesOf(field).key);
  }

  list(request: Scope & PageRequest): Promise<{ items: MessageShape<Schema>[]; nextPageToken: string }> {
    const { size, after = '' } = readPageRequest(request);
    return this.database.use(async (manager) => {
      const rows = await manager.find(this.kind.entity, {
        where: { site: request.site ?? '', key: MoreThan(after) } as FindOptionsWhere<Row>,
        order: { key: 'ASC' } as FindOptionsOrder<Row>,
        take: size + 1,
      });
      const { items, nextPageToken } = pageOf(rows, size, (row) => row.key);
      return { items: await this.present(items, manager), nextPageToken };
    });
  }

  get({ site = '' }: Scope, name: string): Promise<MessageShape<Schema>> {
    return this.database.use(async (manager) => this.presentOne(await this.require(manager, site, name), manager));
  }

  async create(request: Write, given: MessageShape<Schema> | undefined, actor: Actor): Promise<MessageShape<Schema>> {
    const { site = '', dryRun } = request;
    const next = withoutFields(this.kind.schema, given ?? create(this.kind.schema), (rules) => rules.outputOnly);
    const name = this.nameOf(next);
    return this.change(request, name, async (tx) => {
      await this.requireFree(tx, site, name);
      const now = new Date(this.clock.now());
      const identity = { id: randomUUID(), site, key: this.keyOf(name), version: 0, createdAt: now };
      const draft = { tx, row: Object.assign(new this.kind.entity(), identity), next, dryRun, names: () => true };
      await this.prepare(draft);
      return this.save(draft, 'created', [], actor);
    });
  }

  async update(
    request: Update,
    given: MessageShape<Schema> | undefined,
    actor: Actor,
  ): Promise<{ resource: MessageShape<Schema>; changedFields: string[] }> {
    const { site = '', dryRun, updateMask, ifVersion } = request;
    const { schema } = this.kind;
    const patch = given ?? create(schema);
    const name = this.nameOf(patch);
    const asked = updateMask?.paths.length ? updateMask.paths : maskOf(schema, patch);
    // The key only finds the resource: "ACME" updates "acme" and does not respell it.
    const mask = asked.filter((path) => path !== this.keyField?.name);
    const names = (field: string): boolean =>
      mask.some((path) => [field, schema.field[field]?.name].includes(path.split('.')[0]));

    return this.change(request, name, async (tx) => {
      const row = await this.require(tx, site, name);
      if (ifVersion !== 0 && ifVersion !== row.version) {
        throw new QuaysideError(
          'conflict',
          `The ${this.describe(site, name)} is now at version ${row.version}; read it again`,
        );
      }
      const previous = await this.presentOne(row, tx);
      const draft = { tx, row, previous, next: applyMask(schema, previous, patch, mask), dryRun, names };
      const secrets = await this.prepare(draft);
      const changed = [...changedFields(schema, previous, draft.next), ...secrets];
      const resource = changed.length > 0 ? await this.save(draft, 'updated', changed, actor) : previous;
      return { resource, changedFields: changed };
    });
  }

  async delete(request: Write, name: string, actor: Actor): Promise<void> {
    const { site = '', dryRun } = request;
    await this.change(request, name, async (tx) => {
      const row = await this.require(tx, site, name);
      await this.kind.deleting?.({ tx, row, dryRun });
      if (dryRun) return;
      await tx.delete(this.kind.entity, row.id);
      await this.announce(tx, row, 'deleted', [], actor);
    });
  }

  /** The resource keeps its ID. Only for kinds that others refer to by ID, or not at all. */
  async rename({ site = '' }: Scope, name: string, newName: string, actor: Actor): Promise<MessageShape<Schema>> {
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, ...[name, newName].map((each) => this.lockOf(site, each)));
      const row = await this.require(tx, site, name);
      const other = await this.find(tx, site, newName);
      if (other && other.id !== row.id)
        throw new QuaysideError('alreadyExists', `There is already a ${this.describe(site, newName)}`);
      const previous = await this.presentOne(row, tx);
      const next = { ...previous, [(this.keyField as DescField).localName]: newName };
      const [violation] = findViolations(this.kind.schema, next);
      if (violation) throw invalidFields([{ field: 'newName', message: violation.message }]);
      const change = { kind: this.noun, name: this.nameOf(previous) };
      const type = `${this.kind.eventNoun ?? this.noun}.renamed`;
      await this.outbox.add(tx, { type, site, actor, change, message: `Its new name is "${newName}"` });
      row.key = this.keyOf(newName);
      const draft = { tx, row, previous, next, dryRun: false, names: () => false };
      await this.kind.renaming?.(draft);
      return this.save(draft, 'updated', changedFields(this.kind.schema, previous, next), actor);
    });
  }

  /** One change at a time for each name. */
  lock(tx: Transaction, site: string, name: string): Promise<void> {
    return this.database.lock(tx, this.lockOf(site, name));
  }

  /** The row of that name, for the service's own use. */
  find(manager: Transaction, site: string, name: string): Promise<Row | null> {
    return manager.findOneBy(this.kind.entity, { site, key: this.keyOf(name) } as FindOptionsWhere<Row>);
  }

  async require(manager: Transaction, site: string, name: string): Promise<Row> {
    const row = await this.find(manager, site, name);
    if (!row) throw new QuaysideError('notFound', `There is no ${this.describe(site, name)}`);
    return row;
  }

  async requireFree(manager: Transaction, site: string, name: string): Promise<void> {
    if (await this.find(manager, site, name))
      throw new QuaysideError('alreadyExists', `There is already a ${this.describe(site, name)}`);
  }

  /** The stored message alone, without what the kind's `present` adds. */
  specOf(row: Row): MessageShape<Schema> {
    return fromBinary(this.kind.schema, row.spec);
  }

  async present(rows: Row[], manager: Transaction): Promise<MessageShape<Schema>[]> {
    const found = rows.map((row) => {
      const { id, version, updatedBy } = row;
      const times = { createdAt: timestampFromDate(row.createdAt), updatedAt: timestampFromDate(row.updatedAt) };
      const meta = create(MetaSchema, { id, version, updatedBy, ...times });
      return { row, resource: Object.assign(this.specOf(row), { meta }) };
    });
    if (found.length > 0) await this.kind.present?.(found, manager);
    return found.map(({ resource }) => resource);
  }

  private async presentOne(row: Row, manager: Transaction): Promise<MessageShape<Schema>> {
    const [resource] = await this.present([row], manager);
    return resource as MessageShape<Schema>;
  }

  private change<Result>(
    { site = '', within }: Write,
    name: string,
    work: (tx: Transaction) => Promise<Result>,
  ): Promise<Result> {
    const locked = async (tx: Transaction): Promise<Result> => {
      await this.lock(tx, site, name);
      return work(tx);
    };
    return within ? locked(within) : this.database.transaction(locked);
  }

  /** Violations come out as paths in the request. */
  private async prepare(draft: Draft<Schema, Row>): Promise<string[]> {
    try {
      const violations = findViolations(this.kind.schema, draft.next);
      if (violations.length > 0) throw invalidFields(violations);
      dateItems(this.kind.schema, draft.previous, draft.next, this.clock.now());
      return (await this.kind.prepare?.(draft)) ?? [];
    } catch (error) {
      if (!hasCode(error, 'invalid')) throw error;
      const violations = error.violations.length > 0 ? error.violations : [{ field: '', message: error.message }];
      throw invalidFields(violations.map(({ field, message }) => ({ field: joinPath(this.noun, field), message })));
    }
  }

  private async save(
    draft: Draft<Schema, Row>,
    verb: string,
    fields: string[],
    actor: Actor,
  ): Promise<MessageShape<Schema>> {
    const { tx, row, next, dryRun } = draft;
    const spec = withoutFields(
      this.kind.schema,
      next,
      (rules) => rules.secret || (rules.outputOnly && !rules.datesItem),
    );
    if (dryRun) return spec;
    row.spec = Buffer.from(toBinary(this.kind.schema, spec));
    row.version += 1;
    row.updatedAt = new Date(this.clock.now());
    row.updatedBy = actor.administrator;
    await tx.save(row);
    await this.kind.saved?.(draft, actor);
    await this.announce(tx, row, verb, fields, actor);
    return this.presentOne(row, tx);
  }

  private async announce(tx: Transaction, row: Row, verb: string, fields: string[], by: Actor): Promise<void> {
    const actor = { ...by, ...this.kind.subjectOf?.(row) };
    const change = { kind: this.noun, name: this.nameOf(this.specOf(row)), fields };
    await this.outbox.add(tx, { type: `${this.kind.eventNoun ?? this.noun}.${verb}`, site: row.site, actor, change });
    for (const topic of this.kind.signals ?? [])
      this.database.afterCommit(tx, () => this.signals.send(topic, row.site));
  }

  private lockOf(site: string, name: string): string {
    return `${this.noun}/${site}/${this.keyOf(name)}`;
  }

  private nameOf(resource: MessageShape<Schema>): string {
    return this.keyField ? (reflect(this.kind.schema, resource).get(this.keyField) as string) : '';
  }

  private keyOf(name: string): string {
    return this.kind.keyOf ? this.kind.keyOf(name) : foldName(name);
  }

  private describe(site: string, name: string): string {
    return `${this.noun}${this.keyField ? ` "${name}"` : ''}${site === '' ? '' : ` in the site "${site}"`}`;
  }
}
