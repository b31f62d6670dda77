import * as api from '@quayside/contracts/auth/v1/templates';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { Templates } from './templates.service.ts';

@RpcController(api.TemplateService)
export class TemplatesController {
  constructor(
    private readonly templates: Templates,
    private readonly sites: SiteCopies,
  ) {}

  async listTemplates(request: api.ListTemplatesRequest): Reply<typeof api.ListTemplatesResponseSchema> {
    await this.sites.ensure(request);
    const { items, nextPageToken } = await this.templates.store.list(request);
    return { templates: items, nextPageToken };
  }

  async getTemplate(request: api.GetTemplateRequest): Reply<typeof api.GetTemplateResponseSchema> {
    await this.sites.ensure(request);
    return { template: await this.templates.store.get(request, request.name) };
  }

  async createTemplate(
    request: api.CreateTemplateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateTemplateResponseSchema> {
    await this.sites.ensure(request);
    return { template: await this.templates.store.create(request, request.template, actor) };
  }

  async updateTemplate(
    request: api.UpdateTemplateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateTemplateResponseSchema> {
    await this.sites.ensure(request);
    const { resource, changedFields } = await this.templates.store.update(request, request.template, actor);
    return { template: resource, changedFields };
  }

  async deleteTemplate(
    request: api.DeleteTemplateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteTemplateResponseSchema> {
    await this.templates.store.delete(request, request.name, actor);
    return {};
  }

  async renameTemplate(
    { site, name, newName }: api.RenameTemplateRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameTemplateResponseSchema> {
    await this.sites.ensure({ site });
    return { template: await this.templates.rename(site, name, newName, actor) };
  }

  async getTemplateSettings({
    site,
    name,
  }: api.GetTemplateSettingsRequest): Reply<typeof api.GetTemplateSettingsResponseSchema> {
    await this.sites.ensure({ site });
    return { effective: await this.templates.effectiveSettings(site, name) };
  }
}
