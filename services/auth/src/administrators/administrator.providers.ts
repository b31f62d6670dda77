import type { Provider } from '@nestjs/common';
import { AdministratorLockout } from './administrator-lockout.service.ts';
import { AdministratorPolicies } from './administrator-policy.client.ts';
import { AdministratorSessionsController } from './administrator-sessions.controller.ts';
import { AdministratorSessions } from './administrator-sessions.service.ts';
import { AdministratorSignIn } from './administrator-sign-in.service.ts';
import { AdministratorsController } from './administrators.controller.ts';
import { Administrators } from './administrators.service.ts';
import { DirectoryAdministrators } from './directory-administrators.service.ts';
import { FirstAdministrator } from './first-administrator.service.ts';
import { Grants } from './grants.service.ts';
import { HomeClaimsController } from './home-claims.controller.ts';
import { UnusedAdministrators } from './unused-administrators.job.ts';

export const ADMINISTRATOR_PROVIDERS: Provider[] = [
  Administrators,
  AdministratorsController,
  AdministratorLockout,
  AdministratorPolicies,
  AdministratorSessions,
  AdministratorSessionsController,
  AdministratorSignIn,
  DirectoryAdministrators,
  FirstAdministrator,
  Grants,
  HomeClaimsController,
  UnusedAdministrators,
];
