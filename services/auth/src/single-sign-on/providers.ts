import { AdministratorEntrance } from './administrator.entrance.ts';
import { IdentityProviders } from './identity-providers.service.ts';
import { SignOnLedger } from './ledger.service.ts';
import { SingleSignOnController } from './single-sign-on.controller.ts';
import { UserEntrance } from './user.entrance.ts';

export const SIGN_ON_PROVIDERS = [
  AdministratorEntrance,
  IdentityProviders,
  SignOnLedger,
  SingleSignOnController,
  UserEntrance,
];
