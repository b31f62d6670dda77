import { Module } from '@nestjs/common';
import { backupControllerOf } from '@quayside/backup';
import { DatabaseModule } from '@quayside/database';
import { CreateEventTables, EventsModule } from '@quayside/events';
import { ResourceStores, SiteDataController } from '@quayside/resources';
import { ADMISSION_PROVIDERS } from './admission/providers.ts';
import { BACKUP_PLAN } from './backup.plan.ts';
import { AdministratorRow } from './administrators/administrator.entity.ts';
import { ADMINISTRATOR_PROVIDERS } from './administrators/administrator.providers.ts';
import { DictionariesController } from './dictionaries/dictionaries.controller.ts';
import { Dictionaries } from './dictionaries/dictionaries.service.ts';
import { DictionaryRow } from './dictionaries/dictionary.entity.ts';
import { GroupRow } from './groups/group.entity.ts';
import { GroupsController } from './groups/groups.controller.ts';
import { Groups } from './groups/groups.service.ts';
import { UserImportController } from './import/user-import.controller.ts';
import { UserImport } from './import/user-import.service.ts';
import { Mails } from './mail/mails.service.ts';
import { MANAGER_PROVIDERS } from './managers/providers.ts';
import { CreateAccounts } from './migrations/create-accounts.migration.ts';
import { CreateAdmission } from './migrations/create-admission.migration.ts';
import { CreateDirectories } from './migrations/create-directories.migration.ts';
import { CreateSecondFactors } from './migrations/create-second-factors.migration.ts';
import { CreateSingleSignOn } from './migrations/create-single-sign-on.migration.ts';
import { GivenPassword } from './passwords/given-password.service.ts';
import { KeptPasswords } from './passwords/kept-passwords.service.ts';
import { OwnPasswordsController } from './passwords/own-passwords.controller.ts';
import { OwnPasswords } from './passwords/own-passwords.service.ts';
import { PasswordRules } from './passwords/password-rules.service.ts';
import { PasswordsController } from './passwords/passwords.controller.ts';
import { Passwords } from './passwords/passwords.service.ts';
import { ResetCodes } from './passwords/reset-codes.service.ts';
import { SECOND_FACTOR_PROVIDERS } from './second-factor/providers.ts';
import { Credentials } from './sign-in/credentials.service.ts';
import { PasswordGate } from './sign-in/password-gate.service.ts';
import { PrincipalsController } from './sign-in/principals.controller.ts';
import { Principals } from './sign-in/principals.service.ts';
import { SignInController } from './sign-in/sign-in.controller.ts';
import { SignIn } from './sign-in/sign-in.service.ts';
import { SIGN_ON_PROVIDERS } from './single-sign-on/providers.ts';
import { SiteCopiesController } from './sites/site-copies.controller.ts';
import { SiteCopies } from './sites/site-copies.service.ts';
import { SiteOptions } from './sites/site-options.service.ts';
import { Lockouts } from './standing/lockouts.service.ts';
import { Review } from './standing/review.job.ts';
import { Standings } from './standing/standings.service.ts';
import { TemplateRow } from './templates/template.entity.ts';
import { TemplatesController } from './templates/templates.controller.ts';
import { Templates } from './templates/templates.service.ts';
import { TokenRow } from './tokens/token.entity.ts';
import { TokensController } from './tokens/tokens.controller.ts';
import { Tokens } from './tokens/tokens.service.ts';
import { UserTokens } from './user-tokens/user-tokens.service.ts';
import { Ties } from './users/ties.service.ts';
import { UserRow } from './users/user.entity.ts';
import { UsersController } from './users/users.controller.ts';
import { UsersPresenter } from './users/users.presenter.ts';
import { Users } from './users/users.service.ts';

@Module({
  imports: [
    DatabaseModule.of({
      entities: [UserRow, GroupRow, TemplateRow, DictionaryRow, AdministratorRow, TokenRow],
      migrations: [
        CreateEventTables,
        CreateAccounts,
        CreateAdmission,
        CreateDirectories,
        CreateSecondFactors,
        CreateSingleSignOn,
      ],
    }),
    EventsModule,
  ],
  providers: [
    ResourceStores,
    ...backupControllerOf(BACKUP_PLAN),
    Passwords,
    Dictionaries,
    DictionariesController,
    Groups,
    GroupsController,
    Templates,
    TemplatesController,
    SiteCopies,
    SiteCopiesController,
    Ties,
    Users,
    UsersController,
    UsersPresenter,
    GivenPassword,
    KeptPasswords,
    OwnPasswords,
    OwnPasswordsController,
    PasswordRules,
    PasswordsController,
    ResetCodes,
    Mails,
    SiteOptions,
    Lockouts,
    Review,
    Standings,
    UserImport,
    UserImportController,
    PasswordGate,
    UserTokens,
    Credentials,
    Principals,
    SignIn,
    SignInController,
    PrincipalsController,
    ...MANAGER_PROVIDERS,
    ...SECOND_FACTOR_PROVIDERS,
    ...ADMISSION_PROVIDERS,
    ...ADMINISTRATOR_PROVIDERS,
    ...SIGN_ON_PROVIDERS,
    Tokens,
    TokensController,
    SiteDataController,
  ],
})
export class AuthModule {}
