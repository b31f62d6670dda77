import { ScalarType, type DescField, type DescMessage, type Message } from '@bufbuild/protobuf';
import { reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { FeatureSet_FieldPresence as Presence } from '@bufbuild/protobuf/wkt';
import { rulesOf } from '@quayside/contracts';
import { Document, visit } from 'yaml';
import { valueTypeOf } from './values.ts';

export type DocumentValue = string | number | boolean | DocumentValue[] | Fields;
type Fields = { [name: string]: DocumentValue };

interface WriteOptions {
  /** Also writes `false`, `0`, `""` and `[]` where the message cannot tell them from a field that is left out. */
  readonly zeroValues?: boolean;
}

/** The form that the readers take, ready for JSON.stringify. It never holds a secret. */
export function toDocument(schema: DescMessage, message: Message, options: WriteOptions = {}): Fields {
  return writeMessage(reflect(schema, message, false), options);
}

export function toYaml(schema: DescMessage, message: Message): string {
  // Quoting what YAML 1.1 would take for a boolean or a date keeps the text the same for other programs too.
  const document = new Document(toDocument(schema, message), { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  visit(document, {
    // A block scalar cannot hold every run of spaces and line breaks exactly.
    Scalar(_, node) {
      if (typeof node.value === 'string' && node.value.includes('\n')) node.type = 'QUOTE_DOUBLE';
    },
  });
  return document.toString({ lineWidth: 0, doubleQuotedAsJSON: true });
}

function writeMessage(message: ReflectMessage, options: WriteOptions): Fields {
  const document: Fields = {};
  for (const field of message.fields) {
    const isShown = message.isSet(field) || (options.zeroValues === true && hasZeroValue(field));
    if (!isShown || rulesOf(field).secret) continue;
    const value = writeField(message, field, options);
    Object.assign(document, rulesOf(field).inline ? value : { [field.jsonName]: value });
  }
  return document;
}

function hasZeroValue(field: DescField): boolean {
  return field.presence === Presence.IMPLICIT && field.fieldKind !== 'enum';
}

function writeField(message: ReflectMessage, field: DescField, options: WriteOptions): DocumentValue {
  const type = valueTypeOf(field);
  const write = (value: unknown): DocumentValue => {
    if (!type) return writeMessage(value as ReflectMessage, options);
    return field.scalar === ScalarType.BYTES ? { base64: type.write(value) } : type.write(value);
  };
  if (field.fieldKind === 'list') return [...message.get(field)].map(write);
  if (field.fieldKind !== 'map') return write(message.get(field));
  return Object.fromEntries([...message.get(field)].map(([key, value]) => [String(key), write(value)]));
}
