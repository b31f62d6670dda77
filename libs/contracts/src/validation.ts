import type { DescField, DescMessage, Message } from '@bufbuild/protobuf';
import { isReflectMessage, reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { DurationSchema, type Duration } from '@bufbuild/protobuf/wkt';
import type { Violation } from '@quayside/errors';
import type { FieldRules } from './gen/quayside/api/v1/options_pb.ts';
import { IpAccessSchema, type IpAccess } from './gen/quayside/auth/v1/ip_rules_pb.ts';
import { ipAccessViolations } from './ip-access.ts';
import { rulesOf } from './options.ts';
import { millisecondsOf } from './time.ts';

/** Tells whether a message may leave out required fields other than its key. */
type IsPartial = (schema: DescMessage) => boolean;

export function joinPath(parent: string, child: string): string {
  return parent === '' || child === '' ? parent + child : `${parent}.${child}`;
}

/** Checks a message against the field rules in proto/. Paths in the result start with `at`. */
export function findViolations(
  schema: DescMessage,
  message: Message,
  at = '',
  isPartial: IsPartial = () => false,
): Violation[] {
  return [...inMessage(reflect(schema, message, false), at, isPartial)];
}

/**
 * The same for a request. A resource in an update or a configuration holds only the fields that change,
 * so its required fields are checked once it is merged with what is stored.
 */
export function findRequestViolations(schema: DescMessage, request: Message): Violation[] {
  const merges = 'updateMask' in schema.field || 'configuration' in schema.field;
  return findViolations(schema, request, '', (part) => merges && part.fields.some((field) => rulesOf(field).key));
}

function* inMessage(message: ReflectMessage, at: string, isPartial: IsPartial): Generator<Violation> {
  for (const field of message.fields) {
    const rules = rulesOf(field);
    if (rules.outputOnly) continue;
    const path = rules.inline ? at : joinPath(at, field.jsonName);
    if (!message.isSet(field)) {
      if (rules.key || (rules.required && !isPartial(message.desc))) yield { field: path, message: 'is required' };
    } else if (field.fieldKind === 'list') {
      for (const [index, item] of message.get(field).entries()) {
        yield* inValue(field, item, `${path}[${index}]`, isPartial);
      }
    } else if (field.fieldKind !== 'map') {
      yield* inValue(field, message.get(field), path, isPartial);
    }
  }
}

function* inValue(field: DescField, value: unknown, path: string, isPartial: IsPartial): Generator<Violation> {
  if (isReflectMessage(value) && value.desc.typeName !== DurationSchema.typeName) {
    if (value.desc.typeName === IpAccessSchema.typeName) {
      yield* ipAccessViolations(value.message as IpAccess, path, { hasBans: field.parent.name === 'Site' });
    }
    yield* inMessage(value, path, isPartial);
    return;
  }
  const message = problemOf(field, value);
  if (message) yield { field: path, message };
}

function problemOf(field: DescField, value: unknown): string | undefined {
  const rules = rulesOf(field);
  if (field.enum) {
    const known = value !== 0 && field.enum.values.some(({ number }) => number === value);
    return known ? undefined : `expected a value of ${field.enum.name}`;
  }
  if (typeof value === 'string') return textProblem(rules, value);
  if (value instanceof Uint8Array) {
    return rules.maxLength > 0 && value.length > rules.maxLength
      ? `expected at most ${rules.maxLength} bytes`
      : undefined;
  }
  if (isReflectMessage(value)) return rangeProblem(rules, millisecondsOf(value.message as Duration), 'ms');
  if (typeof value === 'number' || typeof value === 'bigint') return rangeProblem(rules, value, '');
  return undefined;
}

function textProblem({ maxLength, pattern, expected }: FieldRules, text: string): string | undefined {
  if (maxLength > 0 && text.length > maxLength) return `expected at most ${maxLength} characters`;
  if (pattern !== '' && !new RegExp(`^(?:${pattern})$`, 'u').test(text)) return `expected ${expected}`;
  return text.includes('\0') ? 'cannot hold a NUL character' : undefined;
}

function rangeProblem({ min = 0n, max }: FieldRules, value: number | bigint, unit: string): string | undefined {
  if (value < min) return `expected at least ${min}${unit}`;
  return max !== undefined && value > max ? `expected at most ${max}${unit}` : undefined;
}
