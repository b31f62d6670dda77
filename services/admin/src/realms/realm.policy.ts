import { joinPath } from '@quayside/contracts';
import type { Realm } from '@quayside/contracts/admin/v1/realms';
import type { AuthManager } from '@quayside/contracts/auth/v1/auth_managers';
import type { Violation } from '@quayside/errors';
import { activeDirectoryViolations, ldapViolations } from './ldap.policy.ts';
import { radiusManagerViolations, radiusViolations } from './radius.policy.ts';
import { signOnViolations } from './single-sign-on.policy.ts';
import { sqlViolations } from './sql.policy.ts';

/** What the field rules cannot say. The realm comes with its secrets. */
export function realmViolations(realm: Realm): Violation[] {
  const { authManager, radius, singleSignOn } = realm;
  return [
    ...below('authManager', authManager && managerViolations(authManager)),
    ...below('radius', radius && radiusViolations(radius)),
    ...below('singleSignOn', singleSignOn && signOnViolations(singleSignOn, realm)),
  ];
}

function* managerViolations(manager: AuthManager): Generator<Violation> {
  const { kind, groups } = manager;
  if (kind.case === undefined) yield { field: '', message: 'needs a directory, such as ldap or sql' };
  if (kind.case === 'ldap') yield* below('ldap', ldapViolations(kind.value));
  else if (kind.case === 'activeDirectory') yield* below('activeDirectory', activeDirectoryViolations(kind.value));
  else if (manager.smartCards) yield { field: 'smartCards', message: 'needs ldap or activeDirectory' };
  if (kind.case === 'radius') {
    yield* below('radius', radiusViolations(kind.value));
    yield* radiusManagerViolations(kind.value, manager);
  }
  if (kind.case === 'sql') yield* below('sql', sqlViolations(kind.value, manager));
  for (const [index, { group, template }] of groups.entries()) {
    if (group === undefined && template === undefined)
      yield { field: `groups[${index}]`, message: 'needs a group, a template or both' };
  }
}

function* below(section: string, violations: Iterable<Violation> = []): Generator<Violation> {
  for (const { field, message } of violations) yield { field: joinPath(section, field), message };
}
