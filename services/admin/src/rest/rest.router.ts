import type { IncomingMessage } from 'node:http';
import { Injectable } from '@nestjs/common';
import { ConfigurationSchema } from '@quayside/contracts/admin/v1/configuration';
import { jsonSchemaOf, toDocument } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import { ApiPipeline } from '../api/api.pipeline.ts';
import { readBody } from './body.reader.ts';
import { callerOf } from './caller.ts';
import { HttpError } from './http.errors.ts';
import { openApiOf } from './openapi.document.ts';
import { buildRequest } from './request.builder.ts';
import { BASE_PATH, ROUTES } from './route.catalogue.ts';

/** These describe the product and say nothing of an instance, so editors and generators get them with no credential. */
const DESCRIPTIONS = new Map<string, () => object>([
  [`${BASE_PATH}/openapi.json`, () => openApiOf(ROUTES)],
  [`${BASE_PATH}/configuration.schema.json`, () => jsonSchemaOf(ConfigurationSchema)],
]);

@Injectable()
export class RestRouter {
  private readonly described = new Map<string, string>();

  constructor(private readonly pipeline: ApiPipeline) {}

  /** Resolves to the JSON text of the reply. */
  async answer(request: IncomingMessage): Promise<string> {
    const [, path = '', query = ''] = /^([^?]*)\??(.*)$/s.exec(request.url ?? '') ?? [];
    const description = request.method === 'GET' ? this.descriptionAt(path) : undefined;
    if (description) return description;

    const segments = path.startsWith(`${BASE_PATH}/`) ? path.slice(BASE_PATH.length).split('/').map(decodeSegment) : [];
    const candidates = ROUTES.filter((each) => each.match(segments));
    const route = candidates.find(({ verb }) => verb === request.method);
    if (candidates.length === 0) {
      throw new QuaysideError('notFound', `There is no such route; ${BASE_PATH}/openapi.json lists them`);
    }
    if (!route) {
      const allow = candidates.map(({ verb }) => verb).join(', ');
      throw new HttpError(405, `This route takes ${allow}`, { allow });
    }

    const parameters = [...(route.match(segments) ?? []), ...new URLSearchParams(query)];
    const response = await this.pipeline.call(route.method, callerOf(request), async () =>
      buildRequest(route, parameters, await readBody(request)),
    );
    return JSON.stringify(toDocument(route.method.output, response, { zeroValues: true }));
  }

  private descriptionAt(path: string): string | undefined {
    const describe = DESCRIPTIONS.get(path);
    if (describe && !this.described.has(path)) this.described.set(path, JSON.stringify(describe()));
    return this.described.get(path);
  }
}

function decodeSegment(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new QuaysideError('invalid', 'The path is not percent-encoded UTF-8; write "%" as %25');
  }
}
