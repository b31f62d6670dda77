import * as api from '@quayside/contracts/rules/v1/connections';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { Connections } from './connections.service.ts';

@RpcController(api.ConnectionService)
export class ConnectionsController {
  constructor(private readonly connections: Connections) {}

  async listConnections(request: api.ListConnectionsRequest): Reply<typeof api.ListConnectionsResponseSchema> {
    const { items, nextPageToken } = await this.connections.store.list(request);
    return { connections: items, nextPageToken };
  }

  async getConnection(request: api.GetConnectionRequest): Reply<typeof api.GetConnectionResponseSchema> {
    return { connection: await this.connections.store.get(request, request.name) };
  }

  async createConnection(
    request: api.CreateConnectionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CreateConnectionResponseSchema> {
    return { connection: await this.connections.store.create(request, request.connection, actor) };
  }

  async updateConnection(
    request: api.UpdateConnectionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateConnectionResponseSchema> {
    const { resource, changedFields } = await this.connections.store.update(request, request.connection, actor);
    return { connection: resource, changedFields };
  }

  async deleteConnection(
    request: api.DeleteConnectionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.DeleteConnectionResponseSchema> {
    await this.connections.store.delete(request, request.name, actor);
    return {};
  }
}
