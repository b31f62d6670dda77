import type { DescMessage, Message } from '@bufbuild/protobuf';
import { isReflectMessage, reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { joinPath, rulesOf } from '@quayside/contracts';
import type { Violation } from '@quayside/errors';
import { kindNamed, SERVER_KINDS, type Kind } from './kind.catalogue.ts';

/** A place where a message names another resource. */
export interface Reference {
  readonly field: string;
  readonly kind: Kind;
  readonly name: string;
  /** Whether it keeps that resource from being deleted. */
  readonly holds: boolean;
  /** Whether `name` may be the resource's ID. */
  readonly orId: boolean;
}

export function referencesIn(schema: DescMessage, message: Message, at = ''): Reference[] {
  return [...walk(reflect(schema, message, false), at)];
}

/** Whether messages of this type can keep a resource of that kind from being deleted. */
export function canHold(schema: DescMessage, kind: Kind, seen = new Set<DescMessage>()): boolean {
  if (seen.has(schema)) return false;
  seen.add(schema);
  return schema.fields.some((field) => {
    const { refersTo, lapses } = rulesOf(field);
    return field.message ? canHold(field.message, kind, seen) : refersTo === kind.plural && !lapses;
  });
}

export function dangling({ field, kind, name }: Reference, site: string): Violation {
  const place = SERVER_KINDS.includes(kind) ? 'on the server' : `in the site "${site}"`;
  return { field, message: `there is no ${kind.noun} "${name}" ${place}` };
}

function* walk(message: ReflectMessage, at: string): Generator<Reference> {
  for (const field of message.fields) {
    const { refersTo, lapses, orId } = rulesOf(field);
    if (!message.isSet(field) || (refersTo === '' && !field.message)) continue;
    const values = field.fieldKind === 'list' ? [...message.get(field)] : [message.get(field)];
    for (const [index, value] of values.entries()) {
      const path = joinPath(at, field.jsonName) + (field.fieldKind === 'list' ? `[${index}]` : '');
      if (isReflectMessage(value)) yield* walk(value, path);
      else if (typeof value === 'string')
        yield { field: path, kind: kindNamed(refersTo), name: value, holds: !lapses, orId };
    }
  }
}
