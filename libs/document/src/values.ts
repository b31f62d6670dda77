import { create, ScalarType, type DescField, type DescMessage, type Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { durationFromMs, FieldMaskSchema, timestampDate, timestampFromMs } from '@bufbuild/protobuf/wkt';
import type { Duration, FieldMask, Timestamp } from '@bufbuild/protobuf/wkt';
import { millisecondsOf, rulesOf } from '@quayside/contracts';
import { formatByteSize, formatDuration, parseByteSize, parseDuration, parseTime } from '@quayside/text';
import { enumChoices, enumName, suggest } from './vocabulary.ts';

/** How one type of value is read, written and described. Values are those of the reflection API. */
export interface ValueType {
  readonly expected: string;
  readonly jsonSchema: Readonly<Record<string, unknown>>;
  /** Undefined if the text is no such value. */
  read(text: string): unknown;
  write(value: unknown): string | number | boolean;
  /** What to say of a wrong text, in place of `expected`. */
  advise?(text: string): string;
}

const BOOLEANS = new Map(Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }));

const TEXT: ValueType = {
  expected: 'text',
  jsonSchema: { type: 'string' },
  read: (text) => (text.isWellFormed() ? text : undefined),
  write: String,
};

const BYTES: ValueType = {
  ...TEXT,
  read: (text) => new TextEncoder().encode(text),
  write: (value) => Buffer.from(value as Uint8Array).toString('base64'),
};

const BOOLEAN: ValueType = {
  expected: 'true or false',
  jsonSchema: { type: 'boolean' },
  read: (text) => BOOLEANS.get(text.toLowerCase()),
  write: Boolean,
};

const REAL: ValueType = {
  expected: 'a number',
  jsonSchema: { type: 'number' },
  read: (text) => (/^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(text) ? Number(text) : undefined),
  write: Number,
};

/** Programs that write JSON may give 20 as 20.0. Not 1.000, which in much of the world is a thousand. */
const WHOLE = /^-?\d+(\.0)?$/;

function integer(signed: boolean, bits: 32 | 64): ValueType {
  // Beyond 2^53, JSON readers lose digits.
  const max = bits === 64 ? Number.MAX_SAFE_INTEGER : 2 ** (signed ? 31 : 32) - 1;
  const min = signed ? -max : 0;
  return {
    expected: 'a whole number',
    jsonSchema: { type: 'integer', minimum: min },
    read(text) {
      if (!WHOLE.test(text) || Number(text) < min || Number(text) > max) return undefined;
      return bits === 64 ? BigInt(Number(text)) : Number(text);
    },
    write: Number,
    advise: (text) => (WHOLE.test(text) ? `expected a number from ${min} to ${max}` : 'expected a whole number'),
  };
}

const BYTE_SIZE: ValueType = {
  expected: 'a size, such as 500KiB, 10MiB, 2GB or a number of bytes',
  jsonSchema: { type: ['string', 'integer'], pattern: '^\\d+(\\.\\d+)?\\s?(([KkMmGgTtPp][Ii]?)?[Bb])?$', minimum: 0 },
  read(text) {
    const bytes = parseByteSize(text);
    return bytes === undefined ? undefined : BigInt(bytes);
  },
  write: (value) => formatByteSize(Number(value)),
};

const SCALARS: Record<ScalarType, ValueType> = {
  [ScalarType.STRING]: TEXT,
  [ScalarType.BYTES]: BYTES,
  [ScalarType.BOOL]: BOOLEAN,
  [ScalarType.DOUBLE]: REAL,
  [ScalarType.FLOAT]: REAL,
  [ScalarType.UINT32]: integer(false, 32),
  [ScalarType.FIXED32]: integer(false, 32),
  [ScalarType.UINT64]: integer(false, 64),
  [ScalarType.FIXED64]: integer(false, 64),
  [ScalarType.INT32]: integer(true, 32),
  [ScalarType.SINT32]: integer(true, 32),
  [ScalarType.SFIXED32]: integer(true, 32),
  [ScalarType.INT64]: integer(true, 64),
  [ScalarType.SINT64]: integer(true, 64),
  [ScalarType.SFIXED64]: integer(true, 64),
};

/** Messages that a document holds as one text. */
interface TextMessage<Value extends Message> extends Pick<ValueType, 'expected' | 'jsonSchema'> {
  parse(text: string): Value | undefined;
  format(value: Value): string;
}

const DURATION: TextMessage<Duration> = {
  expected: 'a duration with its unit, such as 500ms, 2s, 15m, 1h or 7d',
  jsonSchema: { type: 'string', pattern: '^(\\d+(\\.\\d+)? ?(ms|s|m|h|d) ?)+$' },
  parse(text) {
    const milliseconds = parseDuration(text);
    return milliseconds === undefined ? undefined : durationFromMs(milliseconds);
  },
  format: (duration) => formatDuration(millisecondsOf(duration)),
};

const TIME: TextMessage<Timestamp> = {
  expected: 'a time with its zone, such as 2026-01-31T09:30:00Z',
  jsonSchema: { type: 'string', format: 'date-time' },
  parse(text) {
    const time = parseTime(text);
    return time === undefined ? undefined : timestampFromMs(time);
  },
  format: (time) => timestampDate(time).toISOString(),
};

const MASK: TextMessage<FieldMask> = {
  expected: 'names of fields, separated by commas',
  jsonSchema: { type: 'string' },
  parse: (text) => create(FieldMaskSchema, { paths: text.split(',').map(maskPathOf) }),
  format: ({ paths }) => paths.join(','),
};

const TEXT_MESSAGES: Record<string, TextMessage<Message> | undefined> = {
  'google.protobuf.Duration': DURATION,
  'google.protobuf.Timestamp': TIME,
  'google.protobuf.FieldMask': MASK,
};

/** The type of a field's value, or of each item of it. Undefined for a message that has fields in a document. */
export function valueTypeOf(field: DescField): ValueType | undefined {
  if (rulesOf(field).byteSize) return BYTE_SIZE;
  if (field.scalar !== undefined) return SCALARS[field.scalar];
  if (field.message) return textMessageType(field.message);
  const schema = field.enum;
  const choices = enumChoices(schema);
  return {
    expected: `one of ${[...choices.keys()].join(', ')}`,
    jsonSchema: { type: 'string', enum: [...choices.keys()] },
    read: (text) => choices.get(text),
    write: (value) => enumName(schema, value as number),
    advise: (text) => suggest(text, [...choices.keys()]),
  };
}

function textMessageType(schema: DescMessage): ValueType | undefined {
  const type = TEXT_MESSAGES[schema.typeName];
  if (!type) return undefined;
  return {
    expected: type.expected,
    jsonSchema: type.jsonSchema,
    read(text) {
      const message = type.parse(text);
      return message && reflect(schema, message);
    },
    write: (value) => type.format((value as { message: Message }).message),
  };
}

/** "sshKeys" is "ssh_keys" in a field mask. */
export function maskPathOf(jsonPath: string): string {
  return jsonPath.trim().replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
}
