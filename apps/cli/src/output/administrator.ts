import { AdministratorSchema, Role, type Grant } from '@quayside/contracts/auth/v1/administrators';
import { listingOf } from './printer.ts';

/** As the command takes it: "user:partners:banks". */
export function textOfGrant({ role, site, template }: Grant): string {
  return [Role[role].toLowerCase(), site, template].filter((part) => part !== '').join(':');
}

export const ADMINISTRATORS = listingOf(AdministratorSchema, {
  LOGIN: ({ login }) => login,
  GRANTS: ({ grants }) => grants.map(textOfGrant),
  'LAST USED': ({ lastUsedAt }) => lastUsedAt,
  'LOCKED UNTIL': ({ lockedUntil }) => lockedUntil,
  DESCRIPTION: ({ description }) => description,
});
