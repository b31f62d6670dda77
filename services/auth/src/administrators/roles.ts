import { Role, type Grant } from '@quayside/contracts/auth/v1/administrators';
import type { Violation } from '@quayside/errors';

type Reach = 'server' | 'serverOrSite' | 'site' | 'template';

/** What a grant of each role names. The admin service knows what each permits. */
const REACH: Readonly<Record<Role, Reach>> = {
  [Role.UNSPECIFIED]: 'server',
  [Role.SERVER]: 'server',
  [Role.API]: 'server',
  [Role.SITE]: 'site',
  [Role.TEMPLATE]: 'template',
  [Role.USER]: 'template',
  [Role.PASSWORD]: 'template',
  [Role.REPORTS]: 'serverOrSite',
  [Role.RULES]: 'serverOrSite',
  [Role.AUDITOR]: 'serverOrSite',
};

export function scopeViolation({ role, site, template }: Grant): Violation | undefined {
  const reach = REACH[role];
  const name = `the role "${Role[role].toLowerCase()}"`;
  if (site === '' && (reach === 'site' || reach === 'template'))
    return { field: 'site', message: `is required for ${name}` };
  if (site !== '' && reach === 'server') return { field: 'site', message: `${name} cannot be limited to a site` };
  if (template === '' && reach === 'template') return { field: 'template', message: `is required for ${name}` };
  if (template !== '' && reach !== 'template')
    return { field: 'template', message: `${name} cannot be limited to a template` };
  return undefined;
}

export function namesTemplate(role: Role): boolean {
  return REACH[role] === 'template';
}

export function runsServer(grants: readonly { role: Role }[]): boolean {
  return grants.some(({ role }) => role === Role.SERVER);
}
