import type { DescMethod, Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { withoutFields } from '@quayside/contracts';
import { NodeActivity } from '@quayside/nodes';
import { toQuaysideError } from '@quayside/rpc';
import { Logger, Metrics } from '@quayside/service';
import type { Histogram } from 'prom-client';
import { CallForwarder } from './call.forwarder.ts';
import { Gatekeeper, type Caller } from './gatekeeper.service.ts';

/** The request is decoded only once its caller is admitted, so a stranger costs little and learns nothing from it. */
type ReadRequest = () => Message | Promise<Message>;

/** The one way from a public port, gRPC or REST, to the service that owns an RPC. */
@Injectable()
export class ApiPipeline {
  private readonly durations: Histogram<'method' | 'outcome'>;

  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly forwarder: CallForwarder,
    private readonly activity: NodeActivity,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.durations = metrics.histogram('api_seconds', 'Time taken to answer a public call', ['method', 'outcome']);
  }

  async call(method: DescMethod, caller: Caller, read: ReadRequest): Promise<Message> {
    const finish = this.durations.startTimer({ method: method.name });
    try {
      const response = await this.pass(method, caller, read);
      finish({ outcome: 'ok' });
      return withoutFields(method.output, response, (rules) => rules.secret);
    } catch (error) {
      const failure = toQuaysideError(error);
      finish({ outcome: failure.code });
      if (failure !== error) this.logger.error(`${method.name} failed`, { error });
      throw failure;
    }
  }

  private async pass(method: DescMethod, caller: Caller, read: ReadRequest): Promise<Message> {
    const authority = await this.gatekeeper.admit(method, caller);
    if (authority.actor.administrator !== '') this.activity.noteAdministrator(authority.actor.administrator);
    return this.forwarder.forward(method, await read(), authority);
  }
}
