import * as api from '@quayside/contracts/auth/v1/site_copies';
import { RpcController, type Reply } from '@quayside/service';
import { SiteCopies } from './site-copies.service.ts';

@RpcController(api.SiteCopyService)
export class SiteCopiesController {
  constructor(private readonly sites: SiteCopies) {}

  async refreshSiteCopy({ site }: api.RefreshSiteCopyRequest): Reply<typeof api.RefreshSiteCopyResponseSchema> {
    await this.sites.refresh(site);
    return {};
  }
}
