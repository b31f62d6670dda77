import { PagedResultsControl, PasswordPolicyControl, ProtocolOperation } from 'ldapts';
import { Elements, malformed, TAG } from './ber.ts';
import { LdapEntry } from './ldap-entry.ts';

const { LDAP_RES_BIND, LDAP_RES_EXTENSION, LDAP_RES_SEARCH, LDAP_RES_SEARCH_ENTRY, LDAP_RES_SEARCH_REF } =
  ProtocolOperation;
const RESULTS: Partial<Record<number, number>> = {
  [ProtocolOperation.LDAP_REQ_BIND]: LDAP_RES_BIND,
  [ProtocolOperation.LDAP_REQ_EXTENSION]: LDAP_RES_EXTENSION,
  [ProtocolOperation.LDAP_REQ_SEARCH]: LDAP_RES_SEARCH,
};
const [BOOLEAN, CONTROLS, POLICY_WARNING, POLICY_ERROR] = [0x01, 0xa0, 0xa0, 0x81];

/** The end of an operation. */
export interface Result {
  readonly status: number;
  readonly errorMessage: string;
  /** Of a paged search. Empty after the last page. */
  readonly cookie?: Buffer;
  readonly policyError?: number;
}

/** A search gives any number of entries and references before its result. */
export type Response = Result | { readonly entry: LdapEntry } | { readonly urls: string[]; readonly size: number };

/**
 * Reads one whole message (RFC 4511 section 4.1.1), which must answer the request.
 *
 * ldapts' parser is not used. It loops until memory runs out if a part claims more bytes than there are, and it takes
 * a missing status for success.
 */
export function responseTo(request: { messageId: number; protocolOperation: number }, bytes: Buffer): Response {
  const message = new Elements(bytes).enter();
  const id = message.number(TAG.integer);
  // Section 4.4.1.
  if (id === 0) {
    const { errorMessage } = resultOf(message, LDAP_RES_EXTENSION);
    throw new Error(`The server ended the connection: ${errorMessage || 'no reason given'}`);
  }
  const result = RESULTS[request.protocolOperation];
  if (id !== request.messageId || result === undefined) throw malformed('it is for another request');
  if (result === LDAP_RES_SEARCH && message.tag === LDAP_RES_SEARCH_ENTRY)
    return { entry: entryOf(message.enter(LDAP_RES_SEARCH_ENTRY), bytes.length) };
  if (result === LDAP_RES_SEARCH && message.tag === LDAP_RES_SEARCH_REF)
    return { urls: message.enter(LDAP_RES_SEARCH_REF).map((urls) => urls.text()), size: bytes.length };
  return resultOf(message, result);
}

function entryOf(entry: Elements, size: number): LdapEntry {
  const dn = entry.text();
  const attributes = entry.enter().map((list) => {
    const attribute = list.enter();
    return [attribute.text(), attribute.enter(TAG.set).map((values) => values.bytes())] as const;
  });
  return new LdapEntry(dn, attributes, size);
}

function resultOf(message: Elements, tag: number): Result {
  const result = message.enter(tag);
  const status = result.number(TAG.enumerated);
  result.text();
  const errorMessage = result
    .text()
    .slice(0, 300)
    .replaceAll(/\p{Cc}+/gu, ' ')
    .trim();
  const controls = new Map(message.tag === CONTROLS ? message.enter(CONTROLS).map(controlOf) : []);
  const [paging, policy] = [PagedResultsControl, PasswordPolicyControl].map(({ type }) => {
    const value = controls.get(type);
    return value?.length ? new Elements(value).enter() : undefined;
  });
  // The estimate of the result's size.
  paging?.bytes(TAG.integer);
  policy?.skipIf(POLICY_WARNING);
  const policyError = policy?.tag === POLICY_ERROR ? policy.number(POLICY_ERROR) : undefined;
  return { status, errorMessage, cookie: paging?.bytes(), policyError };
}

function controlOf(controls: Elements): [type: string, value: Buffer | undefined] {
  const control = controls.enter();
  const type = control.text();
  control.skipIf(BOOLEAN);
  return [type, control.tag === undefined ? undefined : control.bytes()];
}
