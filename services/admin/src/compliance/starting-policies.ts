import { clone, create } from '@bufbuild/protobuf';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { AdministratorLockoutSchema, AdministratorPolicySchema } from '@quayside/contracts/auth/v1/administrators';
import { LockoutSchema, PasswordComplexitySchema } from '@quayside/contracts/auth/v1/policies';
import { AccountSettingsSchema } from '@quayside/contracts/auth/v1/settings';
import { MAX_ATTEMPTS, MIN_PASSWORD, setsAnything } from './requirements.ts';

// As a site comes under the PCI DSS policy, complexity and lockout are switched on wherever nothing is said of them.

export function startSitePolicies(site: Site): void {
  const settings = (site.settings ??= create(AccountSettingsSchema));
  if (!setsAnything(settings.passwordComplexity))
    settings.passwordComplexity = create(PasswordComplexitySchema, MIN_PASSWORD);
  if (!setsAnything(settings.lockout)) settings.lockout = create(LockoutSchema, { attempts: MAX_ATTEMPTS });
}

export function withStartingPolicies(server: ServerSettings): ServerSettings {
  const next = clone(ServerSettingsSchema, server);
  const policy = (next.administratorPolicy ??= create(AdministratorPolicySchema));
  if (!setsAnything(policy.passwordComplexity))
    policy.passwordComplexity = create(PasswordComplexitySchema, MIN_PASSWORD);
  if (!setsAnything(policy.lockout)) policy.lockout = create(AdministratorLockoutSchema, { attempts: MAX_ATTEMPTS });
  return next;
}
