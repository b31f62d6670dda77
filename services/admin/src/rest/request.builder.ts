import { create, merge, type DescField, type DescMessage, type Message } from '@bufbuild/protobuf';
import { reflect } from '@bufbuild/protobuf/reflect';
import { FieldMaskSchema } from '@bufbuild/protobuf/wkt';
import { isSection, joinPath, rulesOf } from '@quayside/contracts';
import { maskPathOf, readJson, readParameters, toDocument, type DocumentValue, type Reading } from '@quayside/document';
import { invalidField, QuaysideError } from '@quayside/errors';
import { foldName } from '@quayside/resources';
import type { Route } from './route.catalogue.ts';

type Parameters = [name: string, value: string][];

/** Makes an RPC's request from the variables of the path and query, and the body. */
export function buildRequest(route: Route, parameters: Parameters, body: string): Message {
  const { input } = route.method;
  const fromUrl = readParameters(input, parameters).message;
  if (route.body === undefined) {
    if (!/^\s*(\{\s*\})?\s*$/.test(body)) throw new QuaysideError('invalid', 'This call takes no body; use the query');
    return fromUrl;
  }
  const request = route.body === '*' ? wholeRequest(input, body) : requestAround(input, route.body, body, parameters);
  refuseContradictions(toDocument(input, request), toDocument(input, fromUrl), '');
  merge(input, request, fromUrl);
  return request;
}

function wholeRequest(input: DescMessage, body: string): Message {
  const { message, emptyLists, nulls } = readJson(input, body || '{}');
  return 'cleared' in input.field ? Object.assign(message, { cleared: [...emptyLists, ...nulls] }) : message;
}

function requestAround(input: DescMessage, field: DescField, body: string, parameters: Parameters): Message {
  if (!field.message) throw new Error(`${field.name} of ${input.typeName} is no message, so it cannot be a body`);
  const reading = readJson(field.message, body || '{}', field.jsonName);
  const request = reflect(input, create(input, { [field.localName]: reading.message }));
  const maskField = input.field['updateMask'];
  if (maskField && !parameters.some(([name]) => name === maskField.jsonName)) {
    const present = pathsIn(field.message, reading, field.jsonName).map((path) =>
      path.slice(field.jsonName.length + 1),
    );
    const fromUrl = parameters.flatMap(([name]) =>
      name.startsWith(`${field.jsonName}.`) ? [name.slice(field.jsonName.length + 1)] : [],
    );
    const key = field.message.fields.filter((each) => rulesOf(each).key).map(({ jsonName }) => jsonName);
    const paths = [...new Set([...key, ...present, ...fromUrl])].map(maskPathOf);
    request.set(maskField, reflect(FieldMaskSchema, create(FieldMaskSchema, { paths })));
  }
  return request.message;
}

/** The fields that a body gives. As in a JSON merge patch (RFC 7396), null clears one. */
function pathsIn(schema: DescMessage, reading: Reading<DescMessage>, at: string): string[] {
  return schema.fields.flatMap((field) => {
    const path = joinPath(at, field.jsonName);
    if (!reading.lines.has(path)) return [];
    return isSection(field) && !reading.nulls.includes(path) ? pathsIn(field.message, reading, path) : [path];
  });
}

/** A body that names another resource than the URL is most likely an attempt to rename it. */
function refuseContradictions(body: DocumentValue | undefined, url: DocumentValue, at: string): void {
  if (body === undefined) return;
  if (typeof url === 'object' && typeof body === 'object') {
    const inBody = new Map(Object.entries(body));
    for (const [name, value] of Object.entries(url)) refuseContradictions(inBody.get(name), value, joinPath(at, name));
  } else if (foldName(JSON.stringify(body)) !== foldName(JSON.stringify(url))) {
    throw invalidField(at, 'differs between the URL and the body');
  }
}
