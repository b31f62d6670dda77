import type { AuthManager as ManagerSettings } from '@quayside/contracts/auth/v1/auth_managers';
import { QuaysideError } from '@quayside/errors';
import type { AuthManager, ManagerTools } from './auth-manager.ts';

/** A manager's libraries are loaded only once a site uses it. */
export async function createManager(settings: ManagerSettings, tools: ManagerTools): Promise<AuthManager> {
  const { kind } = settings;
  switch (kind.case) {
    case 'ldap':
      return new (await import('./ldap/ldap.manager.ts')).LdapManager(kind.value, settings, tools);
    case 'activeDirectory': {
      const { ActiveDirectoryManager } = await import('./active-directory/active-directory.manager.ts');
      return new ActiveDirectoryManager(kind.value, settings, tools);
    }
    case 'radius':
      return new (await import('./radius/radius.manager.ts')).RadiusManager(kind.value);
    case 'sql':
      return new (await import('./sql/sql.manager.ts')).SqlManager(kind.value, tools);
    default:
      throw new QuaysideError('unsupported', 'The auth manager is of a kind that this version does not know');
  }
}
