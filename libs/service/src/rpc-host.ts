import { create, type DescMethod, type DescService, type Message } from '@bufbuild/protobuf';
import { type sendUnaryData, type Server } from '@grpc/grpc-js';
import { Injectable } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';
import { findRequestViolations } from '@quayside/contracts';
import { invalidFields } from '@quayside/errors';
import {
  addService,
  ChangingCredentials,
  createServer,
  declineIfOthersMayServe,
  listen,
  stopServer,
  toQuaysideError,
  type IncomingCall,
} from '@quayside/rpc';
import { service as healthService } from 'grpc-health-check';
import type { Histogram } from 'prom-client';
import { Drain } from './drain.ts';
import { Health } from './health.ts';
import { Identity } from './identity.ts';
import { Logger } from './logger.ts';
import { Metrics } from './metrics.ts';
import { ACTOR_HEADER } from './peers.ts';
import { admit } from './rpc-access.ts';
import { IMPLEMENTS, type CallContext } from './rpc-controller.ts';
import { Settings } from './settings.ts';

/** It only clears away the connections of callers that have vanished, so it need not hurry. */
const PATIENT_KEEPALIVE = { 'grpc.keepalive_time_ms': 60_000, 'grpc.keepalive_timeout_ms': 60_000 };

type Controller = Record<string, (request: Message, context: CallContext) => Promise<Message>>;

/** Serves the service's RpcControllers to the other services, over mutual TLS. */
@Injectable()
export class RpcHost {
  private readonly server: Server = createServer(PATIENT_KEEPALIVE);
  private readonly durations: Histogram<'method' | 'outcome'>;

  constructor(
    private readonly settings: Settings,
    private readonly discovery: DiscoveryService,
    private readonly health: Health,
    private readonly drain: Drain,
    private readonly identity: Identity,
    private readonly logger: Logger,
    metrics: Metrics,
  ) {
    this.durations = metrics.histogram('rpc_seconds', 'Time taken to answer an RPC', ['method', 'outcome']);
  }

  async start(): Promise<void> {
    for (const { metatype, instance } of this.discovery.getProviders()) {
      const service = metatype && (Reflect.getMetadata(IMPLEMENTS, metatype) as DescService | undefined);
      if (service)
        addService(this.server, service, (method, call) => this.dispatch(instance as Controller, method, call));
    }
    this.server.addService(healthService, {
      check: (_: unknown, reply: sendUnaryData<{ status: string }>) => {
        void this.health.report().then(({ ready }) => reply(null, { status: ready ? 'SERVING' : 'NOT_SERVING' }));
      },
    });
    const credentials = new ChangingCredentials({ requireClientCertificate: true });
    credentials.use(this.identity.current);
    this.identity.onChange((files) => credentials.use(files));
    await listen(this.server, this.settings.insidePort('rpc'), credentials);
  }

  stop(): Promise<void> {
    return stopServer(this.server);
  }

  private async dispatch(controller: Controller, method: DescMethod, call: IncomingCall): Promise<Message> {
    if (this.drain.isDraining) declineIfOthersMayServe(call);
    const finish = this.durations.startTimer({ method: method.name });
    try {
      const commonName = call.getAuthContext().sslPeerCertificate?.subject.CN;
      const context = admit(method, commonName, call.metadata.get(ACTOR_HEADER)[0]);
      const violations = findRequestViolations(method.input, call.request);
      if (violations.length > 0) throw invalidFields(violations);
      const response = create(method.output, await controller[method.localName]?.(call.request, context));
      finish({ outcome: 'ok' });
      return response;
    } catch (error) {
      const { code } = toQuaysideError(error);
      finish({ outcome: code });
      if (code === 'internal') this.logger.error(`${method.name} failed`, { error });
      throw error;
    }
  }
}
