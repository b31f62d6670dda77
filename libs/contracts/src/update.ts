import {
  clone,
  create,
  equals,
  type DescField,
  type DescMessage,
  type Message,
  type MessageShape,
} from '@bufbuild/protobuf';
import { reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { invalidField } from '@quayside/errors';
import type { FieldRules } from './gen/quayside/api/v1/options_pb.ts';
import { rulesOf } from './options.ts';

/** The field mask paths of all that a message sets, such as `ssh_keys` and `settings.enabled`. */
export function maskOf(schema: DescMessage, message: Message): string[] {
  const pathsIn = (part: ReflectMessage): string[] =>
    part.fields
      .filter((field) => part.isSet(field) && !rulesOf(field).outputOnly)
      .flatMap((field) =>
        isSection(field) ? pathsIn(part.get(field)).map((path) => `${field.name}.${path}`) : [field.name],
      );
  return pathsIn(reflect(schema, message));
}

/** A copy of `current` with the masked fields as they are in `patch`: set, or cleared. */
export function applyMask<Schema extends DescMessage>(
  schema: Schema,
  current: MessageShape<Schema>,
  patch: MessageShape<Schema>,
  mask: readonly string[],
): MessageShape<Schema> {
  const next = clone(schema, current);
  const source = reflect(schema, clone(schema, patch));
  for (const path of mask) {
    if (!copyPath(source, reflect(schema, next), path.split('.'))) {
      throw invalidField('updateMask', `${schema.name} has no field "${path}"`);
    }
  }
  return next;
}

/** The JSON paths at which two states of a resource differ. Secrets and output-only fields are not compared. */
export function changedFields(schema: DescMessage, before: Message, after: Message): string[] {
  const compare = (left: ReflectMessage, right: ReflectMessage): string[] =>
    left.fields
      .filter((field) => !rulesOf(field).outputOnly && !rulesOf(field).secret)
      .flatMap((field) => {
        if (isSection(field)) {
          return compare(left.get(field), right.get(field)).map((path) => `${field.jsonName}.${path}`);
        }
        return equals(left.desc, only(left, field), only(right, field)) ? [] : [field.jsonName];
      });
  return compare(reflect(schema, before), reflect(schema, after));
}

/** A copy without the fields, at any depth, whose rules match. */
export function withoutFields<Schema extends DescMessage>(
  schema: Schema,
  message: MessageShape<Schema>,
  matches: (rules: FieldRules) => boolean,
): MessageShape<Schema> {
  const strip = (part: ReflectMessage): void => {
    for (const field of part.fields.filter((each) => part.isSet(each))) {
      if (matches(rulesOf(field))) part.clear(field);
      else if (field.fieldKind === 'message') strip(part.get(field));
      else if (field.fieldKind === 'list' && field.listKind === 'message') {
        for (const item of part.get(field)) strip(item as ReflectMessage);
      }
    }
  };
  const copy = clone(schema, message);
  strip(reflect(schema, copy));
  return copy;
}

/** A group of settings, which is merged field by field. A duration or a time is one value. */
export function isSection(field: DescField): field is DescField & { fieldKind: 'message' } {
  return field.fieldKind === 'message' && !field.message.typeName.startsWith('google.protobuf.');
}

function copyPath(from: ReflectMessage, to: ReflectMessage, [name, ...rest]: string[]): boolean {
  const field = from.fields.find((each) => each.name === name || each.jsonName === name);
  if (!field) return false;
  if (rest.length > 0) {
    if (!isSection(field)) return false;
    const section = to.get(field);
    to.set(field, section);
    return copyPath(from.get(field), section, rest);
  }
  if (from.isSet(field)) to.set(field, from.get(field));
  else to.clear(field);
  return true;
}

function only(message: ReflectMessage, field: DescField): Message {
  const single = reflect(message.desc, create(message.desc));
  if (message.isSet(field)) single.set(field, message.get(field));
  return single.message;
}
