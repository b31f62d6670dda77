// What a browser sees of single sign-on, on a site's listener and on the admin port alike.
import { randomBytes } from 'node:crypto';
import { QuaysideError } from '@quayside/errors';
import { cookiesOf } from './cookies.ts';
import { POSTING_HEADERS, postingPage } from './posting-page.ts';

export const MAX_ANSWER_BYTES = 256 * 1024;

export interface SignOnPolicy {
  /** Empty for the administrators. */
  readonly site: string;
  readonly path: string;
  /** Where a sign-in ends that names no place. */
  readonly landing: string;
}

/** Whoever talks to the provider. */
export interface SignOnBroker {
  metadata(): Promise<{ readonly xml: string }>;
  begin(browser: string, returnTo: string): Promise<{ readonly url: string; readonly form: string }>;
  finish(browser: string, answer: string): Promise<{ readonly token: string; readonly returnUrl: string }>;
  end(token: string): Promise<unknown>;
}

export interface SignOnRequest {
  readonly method: string;
  readonly path: string;
  /** Still encoded. */
  readonly query: string;
  readonly cookies: string | undefined;
  /** The URL-encoded body, of at most MAX_ANSWER_BYTES. */
  form(): Promise<string>;
  /** Throws if a page of another origin has made the request. */
  refuseCrossSite(): void;
}

export interface SignOnReply {
  readonly status: number;
  /** Their names are in lower case. */
  readonly headers: Record<string, string>;
  readonly body?: string;
}

type Step = (request: SignOnRequest, policy: SignOnPolicy, broker: SignOnBroker) => Promise<SignOnReply>;

/** By what follows the reserved path. */
const STEPS = new Map<string, Step>([
  ['GET /login', begin],
  ['GET ', finish],
  ['POST ', finish],
  ['POST /logout', end],
  ['GET /metadata', describe],
]);

export function isSignOnPath(path: string, policy: SignOnPolicy): boolean {
  return path === policy.path || path.startsWith(`${policy.path}/`);
}

export function answerSignOn(request: SignOnRequest, policy: SignOnPolicy, broker: SignOnBroker): Promise<SignOnReply> {
  const { path } = policy;
  const step = STEPS.get(`${request.method} ${request.path.slice(path.length)}`);
  if (step) return step(request, policy, broker);
  throw new QuaysideError('notFound', `Sign in by GET ${path}/login, and out by POST ${path}/logout`);
}

async function begin(request: SignOnRequest, policy: SignOnPolicy, broker: SignOnBroker): Promise<SignOnReply> {
  const cookie = cookiesOf(policy.site).browser;
  // A new value would spoil a sign-in that is under way in another tab.
  const browser = cookie.in(request.cookies) ?? randomBytes(32).toString('base64url');
  const returnTo = new URLSearchParams(request.query).get('to') || policy.landing;
  const { url, form } = await broker.begin(browser, returnTo);
  const headers = { 'set-cookie': cookie.holding(browser) };
  if (form === '') return { status: 303, headers: { ...headers, location: url } };
  return { status: 200, headers: { ...headers, ...POSTING_HEADERS }, body: postingPage(url, form) };
}

async function finish(request: SignOnRequest, policy: SignOnPolicy, broker: SignOnBroker): Promise<SignOnReply> {
  const cookies = cookiesOf(policy.site);
  const answer = request.method === 'POST' ? await request.form() : request.query;
  if (answer === '' || answer.includes('\0'))
    throw new QuaysideError('invalid', `This address takes the provider's answers; sign in at ${policy.path}/login`);
  const { token, returnUrl } = await broker.finish(cookies.browser.in(request.cookies) ?? '', answer);
  return { status: 303, headers: { 'set-cookie': cookies.token.holding(token), location: returnUrl } };
}

async function end(request: SignOnRequest, policy: SignOnPolicy, broker: SignOnBroker): Promise<SignOnReply> {
  request.refuseCrossSite();
  const cookie = cookiesOf(policy.site).token;
  const token = cookie.in(request.cookies);
  if (token !== undefined) await broker.end(token);
  return { status: 204, headers: { 'set-cookie': cookie.cleared } };
}

async function describe(_: SignOnRequest, __: SignOnPolicy, broker: SignOnBroker): Promise<SignOnReply> {
  const { xml } = await broker.metadata();
  return { status: 200, headers: { 'content-type': 'application/samlmetadata+xml' }, body: xml };
}
