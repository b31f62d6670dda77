import type { AuthManager } from '@quayside/contracts/auth/v1/auth_managers';
import type { SqlManager } from '@quayside/contracts/auth/v1/sql';
import type { Violation } from '@quayside/errors';
import { splitAtParameter } from '@quayside/text';
import { authorityViolations } from './authorities.policy.ts';

export function* sqlViolations(sql: SqlManager, { groups, refreshEvery }: AuthManager): Generator<Violation> {
  const isOdbc = sql.url.startsWith('odbc:');
  if (!isOdbc && !URL.canParse(sql.url)) yield { field: 'url', message: 'has a host or port that cannot be read' };
  if (!isOdbc && !sql.user) yield { field: 'user', message: 'is required for PostgreSQL' };
  for (const field of ['tls', 'ca'] as const) {
    if (isOdbc && sql[field] !== undefined) yield { field, message: 'is for PostgreSQL; set it in the data source' };
  }
  for (const field of ['user', 'password'] as const) {
    // Drivers differ in whether braces quote a value, so nothing can be trusted to stay inside one.
    if (isOdbc && /[;{}]/.test(sql[field] ?? '')) yield { field, message: 'cannot hold ; { or } with ODBC' };
  }
  if (sql.tls === false && sql.ca !== undefined) yield { field: 'ca', message: 'has no use without tls' };
  yield* authorityViolations('ca', sql.ca);

  for (const field of ['userQuery', 'groupsQuery', 'listQuery'] as const) {
    const query = sql[field];
    if (query === undefined) continue;
    const [has, needs] = [splitAtParameter(query, 'login').length > 1, field !== 'listQuery'];
    if (has !== needs) yield { field, message: needs ? 'must use :login, outside quotes' : 'cannot use :login' };
  }
  if (groups.length > 0 && sql.groupsQuery === undefined)
    yield { field: 'groupsQuery', message: 'is required, since groups are mapped' };
  if (refreshEvery && sql.userQuery !== undefined && sql.listQuery === undefined)
    yield { field: 'listQuery', message: 'is required for refreshEvery, since userQuery is set' };
}
