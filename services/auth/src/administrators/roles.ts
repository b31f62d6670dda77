import { Permission, PermissionSchema } from '@quayside/contracts/api/v1/options';
import { Role, type Administrator } from '@quayside/contracts/auth/v1/administrators';

const PERMISSIONS: Partial<Record<Role, Permission[]>> = {
  [Role.SERVER]: PermissionSchema.values.map(({ number }) => number).filter((number) => number !== 0),
  [Role.AUDITOR]: [Permission.SIGNED_IN, Permission.AUDIT],
};

export function permissionsOf({ grants }: Administrator): Permission[] {
  return [...new Set(grants.flatMap(({ role }) => PERMISSIONS[role] ?? []))];
}

export function runsServer({ grants }: Administrator): boolean {
  return grants.some(({ role }) => role === Role.SERVER);
}
