import * as api from '@quayside/contracts/auth/v1/groups';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Groups } from './groups.service.ts';

@RpcController(api.GroupService)
export class GroupsController {
  constructor(private readonly groups: Groups) {}

  async listGroups(request: api.ListGroupsRequest): Reply<typeof api.ListGroupsResponseSchema> {
    const { items, nextPageToken } = await this.groups.store.list(request);
    return { groups: items, nextPageToken };
  }

  async getGroup(request: api.GetGroupRequest): Reply<typeof api.GetGroupResponseSchema> {
    return { group: await this.groups.store.get(request, request.name) };
  }

  async createGroup(
    request: api.CreateGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateGroupResponseSchema> {
    return { group: await this.groups.store.create(request, request.group, actor) };
  }

  async updateGroup(
    request: api.UpdateGroupRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateGroupResponseSchema> {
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
}
