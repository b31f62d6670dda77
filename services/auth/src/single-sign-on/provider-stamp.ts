import { hash } from 'node:crypto';
import { create, toBinary } from '@bufbuild/protobuf';
import { SingleSignOnSchema, type SingleSignOn } from '@quayside/contracts/auth/v1/single_sign_on';

/** A digest of who is trusted, and for what. The tokens and sessions of single sign-on last while it stays the same. */
export function providerStampOf(settings: SingleSignOn | undefined): string | undefined {
  if (!settings) return undefined;
  const { kind, loginPattern, trustSecondFactor } = settings;
  const trusted = create(SingleSignOnSchema, {
    kind: kind.case === 'oidc' ? { case: 'oidc', value: { ...kind.value, clientSecret: undefined } } : kind,
    loginPattern,
    trustSecondFactor,
  });
  return hash('sha256', toBinary(SingleSignOnSchema, trusted), 'base64url');
}
