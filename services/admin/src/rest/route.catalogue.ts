import type { DescField, DescMethod } from '@bufbuild/protobuf';
import { accessOf } from '@quayside/contracts';
import { PUBLIC_METHODS } from '../api/api.catalogue.ts';

export const BASE_PATH = '/api/v1';

/** The REST form of an RPC, from its `route` and `body` options. */
export class Route {
  readonly verb: string;
  /** Below the base path, with JSON names: "/sites/{site}/pgp-keys/{pgpKey.name}". */
  readonly template: string;
  /** The request field that the body fills, or "*" for the whole request. */
  readonly body: DescField | '*' | undefined;
  private readonly segments: string[];

  constructor(readonly method: DescMethod) {
    const { route, body } = accessOf(method);
    const [verb = '', path = ''] = route.split(' ');
    this.verb = verb;
    this.template = path.replace(/\{.*?\}/g, (name) =>
      name.replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()),
    );
    this.segments = this.template.split('/');
    this.body = body === '*' ? body : method.input.fields.find(({ name }) => name === body);
    if (body !== '' && !this.body) throw new Error(`${method.input.typeName} has no field "${body}" for its body`);
  }

  get variables(): string[] {
    return this.segments.flatMap((segment) => (segment.startsWith('{') ? [segment.slice(1, -1)] : []));
  }

  /** The values of the variables, if the path is this route's. */
  match(segments: readonly string[]): [string, string][] | undefined {
    if (segments.length !== this.segments.length) return undefined;
    const values: [string, string][] = [];
    for (const [index, own] of this.segments.entries()) {
      const given = segments[index] ?? '';
      if (own.startsWith('{') && given !== '') values.push([own.slice(1, -1), given]);
      else if (own !== given) return undefined;
    }
    return values;
  }
}

export const ROUTES: readonly Route[] = PUBLIC_METHODS.filter((method) => accessOf(method).route !== '').map(
  (method) => new Route(method),
);
