import { readFileSync } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';
import { connect } from 'quayside/client';
import type { Instance } from '../support/index.ts';

export function clientOf(
  instance: Instance,
  credential: { token: string } | { login: string; password: string } = instance.administrator,
) {
  return connect({ server: `127.0.0.1:${instance.ports.grpc}`, ca: readFileSync(instance.caFile), ...credential });
}

/** Calls a route such as "GET /status", as the first administrator unless `headers` say otherwise. */
export function rest(instance: Instance, route: string, body?: unknown, headers: Record<string, string> = {}) {
  const [method, path] = route.split(' ');
  const options = {
    host: '127.0.0.1',
    port: instance.ports.admin,
    ca: readFileSync(instance.caFile),
    method,
    path: `/api/v1${path}`,
    headers: {
      authorization: `Bearer ${instance.administrator.token}`,
      'content-type': 'application/json',
      ...headers,
    },
  };
  return new Promise<{
    status?: number;
    headers: IncomingHttpHeaders;
    text: string;
    body: ReturnType<typeof JSON.parse>;
  }>((resolve, reject) => {
    request(options, (response) => {
      text(response)
        .then((reply) =>
          resolve({ status: response.statusCode, headers: response.headers, text: reply, body: JSON.parse(reply) }),
        )
        .catch(reject);
    })
      .on('error', reject)
      .end(typeof body === 'object' ? JSON.stringify(body) : body);
  });
}

export function jsonLines(output: string) {
  return output
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

export const codeOf = (call: Promise<unknown>) =>
  call.then(
    () => 'ok',
    (error) => error.code,
  );
