import { readFileSync } from 'node:fs';
import { randomUUID } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { credentials } from '@grpc/grpc-js';
import { invoke, openChannel } from '@quayside/rpc';
import { afterAll } from 'vitest';
import { addRun, api } from './admin-backends.ts';
import { codeOf } from './api-clients.ts';

const channel = openChannel('the API', `localhost:${api.ports.grpc}`, credentials.createSsl(readFileSync(api.caFile)), {
  'grpc.enable_http_proxy': 0,
});
afterAll(() => channel.grpc.close());

/** How a call about this site, template and user fares. It is made from the request's fields, not from its scope. */
export async function attempt(method, bearer, { site, template, login }) {
  const service = method.parent.name;
  const id = randomUUID();
  if (service === 'RunService') await addRun(site, id);
  const { field } = method.input;
  const request = create(method.input, {
    site: field.site?.message ? { name: site } : site,
    template: field.template?.message ? { name: template } : template,
    user: field.user?.message ? { login, template } : login,
    name: { SiteService: site, TemplateService: template }[service],
    login,
    id,
    dryRun: true,
  });
  return codeOf(invoke(channel, method, request, { headers: { authorization: bearer && `Bearer ${bearer}` } }));
}
