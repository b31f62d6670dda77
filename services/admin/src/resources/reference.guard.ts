import type { DescMethod, Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { Injectable } from '@nestjs/common';
import { invalidFields, QuaysideError, type Violation } from '@quayside/errors';
import { ConfigurationLock } from './configuration.lock.ts';
import { KINDS, type Kind } from './kind.catalogue.ts';
import { Owners, type Scope } from './owners.client.ts';
import { canHold, dangling, referencesIn, type Reference } from './reference.finder.ts';

/** Keeps names that cross from one service to another from pointing at nothing. */
@Injectable()
export class ReferenceGuard {
  constructor(
    private readonly owners: Owners,
    private readonly lock: ConfigurationLock,
  ) {}

  /** Runs `forward` if the request names only what exists, and deletes nothing that is still named. */
  around(method: DescMethod, request: Message, scope: Scope, forward: () => Promise<Message>): Promise<Message> {
    const references = referencesIn(method.input, request);
    const deleted = KINDS.find((kind) => kind.method('delete').input.typeName === request.$typeName);
    const holders = deleted ? KINDS.filter((kind) => canHold(kind.schema, deleted)) : [];

    const checkAndForward = async (): Promise<Message> => {
      await this.requireAll(references, scope);
      if (deleted) await this.requireUnused(deleted, nameIn(method, request, deleted), holders, scope);
      return forward();
    };
    const canRace = holders.length > 0 || references.some(({ holds }) => holds);
    return canRace ? this.lock.hold(checkAndForward) : checkAndForward();
  }

  private async requireAll(references: Reference[], scope: Scope): Promise<void> {
    const violations: Violation[] = [];
    for (const reference of references) {
      const exists = await this.owners.exists(reference.kind, scope, reference.name);
      if (!exists) violations.push(dangling(reference, scope.site));
    }
    if (violations.length > 0) throw invalidFields(violations);
  }

  private async requireUnused(kind: Kind, name: string, holders: Kind[], scope: Scope): Promise<void> {
    const isHeld = (each: Reference): boolean =>
      each.holds && each.kind === kind && kind.fold(each.name) === kind.fold(name);
    for (const holder of holders) {
      const names = (await this.owners.list(holder, scope))
        .filter((resource) => referencesIn(holder.schema, resource).some(isHeld))
        .map((resource) => `the ${holder.noun} "${holder.nameOf(resource)}"`);
      if (names.length > 0) {
        throw new QuaysideError('conflict', `The ${kind.noun} "${name}" is still used by ${names.join(' and ')}`);
      }
    }
  }
}

function nameIn({ input }: DescMethod, request: Message, kind: Kind): string {
  const field = input.field[kind.key.localName];
  if (!field) throw new Error(`${input.typeName} has no field ${kind.key.name}`);
  return reflect(input, request).get(field) as string;
}
