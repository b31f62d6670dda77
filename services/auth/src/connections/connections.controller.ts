import { pageOf, placeOf, readPageRequest } from '@quayside/contracts';
import * as api from '@quayside/contracts/auth/v1/live_connections';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { RpcController, type CallContext, type Reply } from '@quayside/service';
import { RollCall, type QuestionInit } from '../nodes/roll-call.service.ts';
import { Users } from '../users/users.service.ts';

@RpcController(api.LiveConnectionService)
export class ConnectionsController {
  constructor(
    private readonly rollCall: RollCall,
    private readonly users: Users,
    private readonly outbox: Outbox,
  ) {}

  async listLiveConnections(
    request: api.ListLiveConnectionsRequest,
  ): Reply<typeof api.ListLiveConnectionsResponseSchema> {
    const { site, login, id } = request;
    const { size, after } = readPageRequest(request);
    const user = login === '' ? undefined : await this.users.find(site, login);
    if (user === null) throw new QuaysideError('notFound', `There is no user "${login}" in the site "${site}"`);
    const value = { site, userId: user?.id, id, after, limit: size + 1 };
    const { connections, unanswered } = await this.ask({ case: 'connections', value });
    const sorted = connections.toSorted((a, b) => (placeOf(a) < placeOf(b) ? -1 : 1));
    const { items, nextPageToken } = pageOf(sorted, size, placeOf);
    return { connections: items, nextPageToken, unanswered };
  }

  async kickConnection(
    request: api.KickConnectionRequest,
    { actor }: CallContext,
  ): Reply<typeof api.KickConnectionResponseSchema> {
    const { site } = request;
    const { connections, unanswered } = await this.ask({ case: 'kick', value: request });
    for (const { login: user, connection } of connections) {
      const change = { kind: 'connection', name: request.id };
      const message = `The connection from ${connection?.remoteAddress} was closed`;
      await this.outbox.record({ type: 'connection.kicked', site, actor: { ...actor, user }, change, message });
    }
    return { kicked: connections.length > 0, unanswered };
  }

  async cancelTransfers(
    request: api.CancelTransfersRequest,
    { actor }: CallContext,
  ): Reply<typeof api.CancelTransfersResponseSchema> {
    const { site } = request;
    const { connections, unanswered } = await this.ask({ case: 'cancel', value: request });
    for (const { login: user, connection, transfers } of connections) {
      for (const { direction, path, bytes } of transfers) {
        const about = { change: { kind: 'connection', name: connection?.id }, file: { path, bytes } };
        const message = `The ${direction} was cancelled`;
        await this.outbox.record({ type: 'transfer.cancelled', site, actor: { ...actor, user }, message, ...about });
      }
    }
    return { cancelled: connections.flatMap(({ transfers }) => transfers).length, unanswered };
  }

  private async ask(question: QuestionInit): Promise<{ connections: api.LiveConnection[]; unanswered: string[] }> {
    const { answers, unanswered } = await this.rollCall.ask(question);
    return { connections: answers.flatMap(({ connections }) => connections), unanswered };
  }
}
