import { Permission, PermissionSchema } from '@quayside/contracts/api/v1/options';
import { Role } from '@quayside/contracts/auth/v1/administrators';

const EVERY: Permission[] = PermissionSchema.values.map(({ number }) => number).filter((number) => number !== 0);
const OVER_USERS = [Permission.USER_CREATION, Permission.PASSWORDS];
const OVER_TEMPLATE = [Permission.TEMPLATE, ...OVER_USERS];

/** What each role permits, within the site and template that its grant names. */
export const PERMISSIONS: Readonly<Record<Role, readonly Permission[]>> = {
  [Role.UNSPECIFIED]: [],
  [Role.SERVER]: EVERY,
  [Role.SITE]: [
    Permission.SITE,
    Permission.USERS,
    Permission.FOLDERS,
    Permission.KEYS,
    Permission.RULES,
    Permission.AUDIT,
    ...OVER_TEMPLATE,
  ],
  [Role.TEMPLATE]: OVER_TEMPLATE,
  [Role.USER]: OVER_USERS,
  [Role.PASSWORD]: [Permission.PASSWORDS],
  [Role.API]: [Permission.API],
  [Role.REPORTS]: [Permission.REPORTS],
  [Role.RULES]: [Permission.RULES],
  [Role.AUDITOR]: [Permission.AUDIT],
};
