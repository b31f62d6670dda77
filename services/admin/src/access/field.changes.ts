import { create, equals, type DescField, type DescMessage, type Message } from '@bufbuild/protobuf';
import { isReflectMessage, reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { isSection, joinPath, rulesOf } from '@quayside/contracts';
import type { Permission } from '@quayside/contracts/api/v1/options';

/** A field that a request changes, and the permission that this needs. */
export interface FieldChange {
  readonly path: string;
  readonly field: DescField;
  readonly value: unknown;
  readonly permission: Permission;
}

interface Comparison {
  /** What a field needs if neither it nor a section around it has a guard. */
  readonly otherwise: Permission;
  /** What fields need whose guard lets their value pass. */
  readonly least: Permission;
  /** The update's mask. It alone tells that a secret is cleared, since stored ones cannot be read. */
  readonly mask?: readonly string[];
}

/** With no `before`, every field that is set is a change. */
export function fieldChanges(
  schema: DescMessage,
  before: Message | undefined,
  after: Message,
  { otherwise, least, mask = [] }: Comparison,
): FieldChange[] {
  const masked = mask.map(plain);

  function* compare(old: ReflectMessage, next: ReflectMessage, at: string, outer: Permission): Generator<FieldChange> {
    for (const field of next.fields) {
      const { guard, key, outputOnly, secret } = rulesOf(field);
      if (key || outputOnly) continue;
      const path = joinPath(at, field.jsonName);
      const permission = guard?.permission ?? outer;
      const value: unknown = next.isSet(field) ? next.get(field) : undefined;
      if (isSection(field)) {
        // Which case of a oneof is chosen says something even if that case is empty.
        if (field.oneof && old.isSet(field) !== next.isSet(field)) yield { path, field, value, permission };
        if (old.isSet(field) || next.isSet(field)) yield* compare(old.get(field), next.get(field), path, permission);
      } else if (differs(old, next, field) || (secret && masked.some((each) => plain(path).startsWith(each)))) {
        const passes =
          guard?.unless && value !== undefined && new RegExp(`^(?:${guard.unless})$`, 'su').test(textOf(value));
        yield { path, field, value, permission: passes ? least : permission };
        if (field.fieldKind !== 'list') continue;
        for (const [index, item] of next.get(field).entries()) {
          if (isReflectMessage(item)) yield* compare(reflect(item.desc), item, `${path}[${index}]`, permission);
        }
      }
    }
  }
  return [...compare(reflect(schema, before, false), reflect(schema, after, false), '', otherwise)];
}

function differs(left: ReflectMessage, right: ReflectMessage, field: DescField): boolean {
  if (left.isSet(field) !== right.isSet(field)) return true;
  const only = (from: ReflectMessage): Message => {
    const single = reflect(from.desc, create(from.desc), false);
    single.set(field, from.get(field));
    return single.message;
  };
  return left.isSet(field) && !equals(left.desc, only(left), only(right));
}

/** A mask may spell a field as ssh_keys or as sshKeys. */
function plain(path: string): string {
  return `${path.replaceAll('_', '').toLowerCase()}.`;
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}
