import type { MessageInitShape } from '@bufbuild/protobuf';
import type { SignInRequestSchema } from '@quayside/contracts/auth/v1/sign_in';
import { sendablePassword, sendableText } from './sendable.ts';

/** `method` and `fingerprint` go into the audit trail. The client has proved that it holds a key or certificate. */
export type Credential =
  | { readonly method: string; readonly password: string; readonly newPassword?: string }
  | { readonly method: string; readonly provenKey: Uint8Array; readonly fingerprint: string }
  | {
      readonly method: 'certificate';
      readonly certificateId: string;
      readonly fingerprint: string;
      /** Only on a site that takes smart cards. */
      readonly chain?: Uint8Array[];
    }
  | { readonly method: 'code'; readonly code: string }
  | { readonly method: 'token'; readonly token: string };

export function describeCredentials(credentials: readonly Credential[]): string {
  return credentials
    .map((each) => ('fingerprint' in each ? `${each.method} ${each.fingerprint}` : each.method))
    .join(' and ');
}

export function requestFieldsOf(credentials: readonly Credential[]): MessageInitShape<typeof SignInRequestSchema> {
  const fields: {
    password?: string;
    newPassword?: string;
    provenKey?: Uint8Array;
    certificateId?: string;
    certificateChain?: Uint8Array[];
    token?: string;
    code?: string;
  } = {};
  for (const each of credentials) {
    if ('password' in each) {
      fields.password = sendablePassword(each.password);
      fields.newPassword = each.newPassword && sendableText(each.newPassword);
    } else if ('provenKey' in each) fields.provenKey = each.provenKey;
    else if ('token' in each) fields.token = sendablePassword(each.token);
    else if ('code' in each) fields.code = sendablePassword(each.code);
    else [fields.certificateId, fields.certificateChain] = [each.certificateId, each.chain];
  }
  return fields;
}
