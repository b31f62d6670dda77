import type { DescField, DescMessage } from '@bufbuild/protobuf';
import { accessOf, isSection, rulesOf } from '@quayside/contracts';
import { ErrorSchema } from '@quayside/contracts/api/v1/error';
import { Permission, PermissionSchema } from '@quayside/contracts/api/v1/options';
import { descriptionOf, enumName, JsonSchemas, type JsonSchema } from '@quayside/document';
import { VERSION } from '../server/version.ts';
import { BASE_PATH, type Route } from './route.catalogue.ts';

/** OpenAPI 3.1 for the routes. */
export function openApiOf(routes: readonly Route[]): object {
  const schemas = new JsonSchemas('api', '#/components/schemas/');
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) (paths[route.template] ??= {})[route.verb.toLowerCase()] = operationOf(route, schemas);
  return {
    openapi: '3.1.0',
    info: { title: 'Quayside admin API', version: VERSION, license: { name: 'Apache-2.0', identifier: 'Apache-2.0' } },
    servers: [{ url: BASE_PATH }],
    security: [{ bearer: [] }, { basic: [] }],
    paths,
    components: {
      securitySchemes: { bearer: { type: 'http', scheme: 'bearer' }, basic: { type: 'http', scheme: 'basic' } },
      schemas: schemas.definitions,
    },
  };
}

function operationOf(route: Route, schemas: JsonSchemas): object {
  const { method, body, variables } = route;
  const bodySchema = body === '*' ? wholeBodyOf(route, schemas) : body && schemas.ofField(body);
  const inQuery =
    body === '*' ? [] : method.input.fields.filter((field) => field !== body && !variables.includes(field.jsonName));
  return {
    operationId: method.localName,
    tags: [method.parent.name],
    description: descriptionOf(method),
    'x-quayside-permission': enumName(PermissionSchema, accessOf(method).permission),
    security: accessOf(method).permission === Permission.ANYONE ? [] : undefined,
    parameters: [
      ...variables.map((name) => ({
        name,
        in: 'path',
        required: true,
        schema: schemas.ofField(fieldAt(method.input, name)),
      })),
      ...inQuery.map((field) => ({
        name: field.jsonName,
        in: 'query',
        required: rulesOf(field).required,
        schema: schemas.ofField(field),
      })),
    ],
    requestBody: bodySchema && { required: true, content: json(bodySchema) },
    responses: {
      200: { description: 'Done', content: json(schemas.ofMessage(method.output)) },
      default: { description: 'Failed', content: json(schemas.ofMessage(ErrorSchema)) },
    },
  };
}

/** The request without the fields that the path gives. */
function wholeBodyOf({ method, variables }: Route, schemas: JsonSchemas): JsonSchema {
  return schemas.ofFields(method.input, ({ jsonName }) => !variables.includes(jsonName));
}

function fieldAt(schema: DescMessage, path: string): DescField {
  const [name, ...rest] = path.split('.');
  const field = schema.fields.find(({ jsonName }) => jsonName === name);
  if (!field) throw new Error(`${schema.typeName} has no field "${name}" for its route`);
  return isSection(field) ? fieldAt(field.message, rest.join('.')) : field;
}

function json(schema: JsonSchema): object {
  return { 'application/json': { schema } };
}
