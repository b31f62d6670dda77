import * as api from '@quayside/contracts/auth/v1/groups';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { SiteCopies } from '../sites/site-copies.service.ts';
import { Groups } from './groups.service.ts';

@RpcController(api.GroupService)
export class GroupsController {
  constructor(
    private readonly groups: Groups,
    private readonly sites: SiteCopies,
  ) {}

  async listGroups(request: api.ListGroupsRequest): Reply<typeof api.ListGroupsResponseSchema> {
    await this.sites.ensure(request);
    const { items, nextPageToken } = await this.groups.store.list(request);
    return { groups: items, nextPageToken };
  }

  async getGroup(request: api.GetGroupRequest): Reply<typeof api.GetGroupResponseSchema> {
    await this.sites.ensure(request);
    return { group: await this.groups.store.get(request, request.name) };
  }

  async createGroup(
    request: api.CreateGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateGroupResponseSchema> {
    await this.sites.ensure(request);
    return { group: await this.groups.store.create(request, request.group, actor) };
  }

  async updateGroup(
    request: api.UpdateGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateGroupResponseSchema> {
    await this.sites.ensure(request);
    const { resource, changedFields } = await this.groups.store.update(request, request.group, actor);
    return { group: resource, changedFields };
  }

  async deleteGroup(
    request: api.DeleteGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteGroupResponseSchema> {
    await this.groups.store.delete(request, request.name, actor);
    return {};
  }

  async renameGroup(
    { site, name, newName }: api.RenameGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.RenameGroupResponseSchema> {
    await this.sites.ensure({ site });
    return { group: await this.groups.rename(site, name, newName, actor) };
  }

  async listGroupMembers(request: api.ListGroupMembersRequest): Reply<typeof api.ListGroupMembersResponseSchema> {
    await this.sites.ensure(request);
    return this.groups.members(request);
  }
}
