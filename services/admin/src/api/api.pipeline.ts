import type { DescMethod, Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { findRequestViolations, timeoutMsOf, withoutFields } from '@quayside/contracts';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { invalidFields } from '@quayside/errors';
import { NodeActivity } from '@quayside/nodes';
import { toQuaysideError } from '@quayside/rpc';
import { Logger, Metrics, Peers } from '@quayside/service';
import type { Histogram } from 'prom-client';
import { ReferenceGuard } from '../resources/reference.guard.ts';
import { Sites } from '../sites/sites.service.ts';
import { Gatekeeper, type Caller } from './gatekeeper.service.ts';

/** The request is decoded only once its caller is admitted, so a stranger costs little and learns nothing from it. */
type ReadRequest = () => Message | Promise<Message>;

/** The one way from a public port, gRPC or REST, to the service that owns an RPC. */
@Injectable()
export class ApiPipeline {
  private readonly durations: Histogram<'method' | 'outcome'>;

  constructor(
    private readonly gatekeeper: Gatekeeper,
    private readonly sites: Sites,
    private readonly references: ReferenceGuard,
    private readonly peers: Peers,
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
    const actor = await this.gatekeeper.admit(method, caller);
    if (actor.administrator !== '') this.activity.noteAdministrator(actor.administrator);
    const request = await read();
    const violations = findRequestViolations(method.input, request);
    if (violations.length > 0) throw invalidFields(violations);

    const forward = (): Promise<Message> =>
      this.peers.forward(method, request, actor, { timeoutMs: timeoutMsOf(method) });
    const { site = '' } = request as { site?: string | Site };
    if (site === '') return forward();
    if (typeof site === 'string') await this.sites.get(site);
    return this.references.around(
      method,
      request,
      { site: typeof site === 'string' ? site : site.name, actor },
      forward,
    );
  }
}
