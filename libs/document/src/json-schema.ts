import { ScalarType, type DescField, type DescMessage } from '@bufbuild/protobuf';
import { rulesOf } from '@quayside/contracts';
import { descriptionOf } from './comments.ts';
import { valueTypeOf } from './values.ts';
import { documentFields, isMaterial } from './vocabulary.ts';

export type JsonSchema = Record<string, unknown>;

/** The JSON Schema (2020-12) of a file that holds this message. */
export function jsonSchemaOf(schema: DescMessage): JsonSchema {
  const schemas = new JsonSchemas('file', '#/$defs/');
  const root = schemas.ofFields(schema);
  return {
    $schema: 'https://json-schema.org/draft/2020-12/schema',
    title: schema.name,
    ...root,
    properties: { $schema: { type: 'string' }, ...root.properties },
    $defs: schemas.definitions,
  };
}

/** Gathers the definitions of the messages that it is asked for, and of those that they hold. */
export class JsonSchemas {
  readonly definitions: Record<string, JsonSchema> = {};

  constructor(
    /** A file has `{file}` and `{env}`. The API has the fields that the server sets. */
    private readonly use: 'file' | 'api',
    private readonly prefix: string,
  ) {}

  ofMessage(schema: DescMessage): JsonSchema {
    if (!(schema.typeName in this.definitions)) {
      // Taken before it is filled, since a message may hold its own kind.
      this.definitions[schema.typeName] = {};
      this.definitions[schema.typeName] = this.ofFields(schema);
    }
    return { $ref: this.prefix + schema.typeName };
  }

  ofFields(
    schema: DescMessage,
    isWanted: (field: DescField) => boolean = () => true,
  ): JsonSchema & { properties: JsonSchema } {
    const fields = documentFields(schema)
      .filter(isWanted)
      .filter((field) => this.use === 'api' || !rulesOf(field).outputOnly);
    // A resource that exists is changed by giving its key and only what differs.
    const isResource = fields.some((field) => rulesOf(field).key);
    const required = fields.filter((field) =>
      isResource ? rulesOf(field).key && this.use === 'file' : rulesOf(field).required,
    );
    const rivals = fields.flatMap((field) => {
      const others = field.oneof?.fields.filter((each) => each !== field) ?? [];
      const properties = Object.fromEntries(others.map(({ jsonName }) => [jsonName, false]));
      return others.length > 0 ? [[field.jsonName, { properties }] as const] : [];
    });
    return {
      type: 'object',
      description: descriptionOf(schema),
      properties: Object.fromEntries(fields.map((field) => [field.jsonName, this.ofField(field)])),
      required: required.length > 0 ? required.map(({ jsonName }) => jsonName) : undefined,
      dependentSchemas: rivals.length > 0 ? Object.fromEntries(rivals) : undefined,
      additionalProperties: false,
    };
  }

  ofField(field: DescField): JsonSchema {
    const { outputOnly, secret, key, required } = rulesOf(field);
    let value = this.ofValue(field);
    if (field.fieldKind === 'list') value = { type: 'array', items: value };
    if (field.fieldKind === 'map') value = { type: 'object', additionalProperties: value };
    return {
      description: descriptionOf(field),
      ...(this.use === 'file' && !key && !required ? orNull(value) : value),
      readOnly: outputOnly || undefined,
      writeOnly: secret || undefined,
    };
  }

  private ofValue(field: DescField): JsonSchema {
    const type = valueTypeOf(field);
    if (!type) return field.message ? this.ofMessage(field.message) : {};
    const { min, max, maxLength, pattern } = rulesOf(field);
    const value: JsonSchema = { ...type.jsonSchema };
    if (maxLength > 0) value['maxLength'] = maxLength;
    if (pattern !== '') value['pattern'] = `^(?:${pattern})$`;
    if (!field.message && min !== undefined) value['minimum'] = Number(min);
    if (!field.message && max !== undefined) value['maximum'] = Number(max);
    // An editor's YAML reader takes 007 for a number. Here it is text, and no mistake.
    if (this.use === 'file' && field.scalar === ScalarType.STRING) value['type'] = ['string', 'number', 'boolean'];

    const sources = [
      ...(this.use === 'file' && isMaterial(field) ? ['file', 'env'] : []),
      ...(field.scalar === ScalarType.BYTES ? ['base64'] : []),
    ];
    return sources.length > 0 ? { anyOf: [value, ...sources.map(sourceSchema)] } : value;
  }
}

/** In a file, null clears a field. */
function orNull(value: JsonSchema): JsonSchema {
  const {
    type,
    enum: choices,
    anyOf = [value],
  } = value as { type?: string | string[]; enum?: unknown[]; anyOf?: JsonSchema[] };
  if (type === undefined) return { anyOf: [...anyOf, { type: 'null' }] };
  return { ...value, type: [type, 'null'].flat(), enum: choices && [...choices, null] };
}

function sourceSchema(name: string): JsonSchema {
  return { type: 'object', properties: { [name]: { type: 'string' } }, required: [name], additionalProperties: false };
}
