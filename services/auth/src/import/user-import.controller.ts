import * as api from '@quayside/contracts/auth/v1/user_import';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { UserImport } from './user-import.service.ts';

@RpcController(api.UserImportService)
export class UserImportController {
  constructor(
    private readonly imports: UserImport,
    private readonly sites: SiteCopies,
  ) {}

  async importUsers(
    request: api.ImportUsersRequest,
    { actor }: CallContext,
  ): Reply<typeof api.ImportUsersResponseSchema> {
    await this.sites.ensure(request);
    return this.imports.run(request, actor);
  }
}
