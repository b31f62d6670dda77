import type { Server, Socket } from 'node:net';
import { fromBinary, toBinary, type DescMethod, type Message } from '@bufbuild/protobuf';
import type { sendUnaryData, ServerUnaryCall } from '@grpc/grpc-js';
import { Injectable, type BeforeApplicationShutdown, type OnApplicationBootstrap } from '@nestjs/common';
import { QuaysideError } from '@quayside/errors';
import { ChangingCredentials, createServer, listen, stopServer, toStatus } from '@quayside/rpc';
import { Drain, Health, Loops, Settings } from '@quayside/service';
import { HealthImplementation } from 'grpc-health-check';
import { AddressGate } from '../access/address.gate.ts';
import { PUBLIC_METHODS } from '../api/api.catalogue.ts';
import { ApiPipeline } from '../api/api.pipeline.ts';
import type { Caller } from '../api/gatekeeper.service.ts';
import { listenAlsoAt, placesOf } from '../server/admin-ports.ts';
import { AdminTls } from '../tls/admin-tls.service.ts';
import { reflectionOf } from './reflection.service.ts';

type RawCall = ServerUnaryCall<Buffer, Buffer>;

/** The public gRPC port. */
@Injectable()
export class GrpcServer implements OnApplicationBootstrap, BeforeApplicationShutdown {
  private readonly server = createServer({ 'grpc.max_concurrent_streams': 100 });
  /** For a connection that has come through an edge. */
  take = (socket: Socket): void => void socket.destroy();
  private others: Server[] = [];

  constructor(
    private readonly pipeline: ApiPipeline,
    private readonly settings: Settings,
    private readonly tls: AdminTls,
    private readonly gate: AddressGate,
    health: Health,
    loops: Loops,
    drain: Drain,
  ) {
    for (const method of PUBLIC_METHODS) this.serve(method);
    reflectionOf(PUBLIC_METHODS).addToServer(this.server);

    const names = ['', ...new Set(PUBLIC_METHODS.map(({ parent }) => parent.typeName))];
    const statuses = new HealthImplementation(Object.fromEntries(names.map((name) => [name, 'NOT_SERVING'])));
    statuses.addToServer(this.server);
    let wasReady = false;
    loops.every('Reporting health', 1000, async () => {
      const { ready } = await health.report();
      if (ready !== wasReady) for (const name of names) statuses.setStatus(name, ready ? 'SERVING' : 'NOT_SERVING');
      wasReady = ready;
    });
    drain.onStart(() => {
      for (const other of this.others) other.close();
      return stopServer(this.server, drain.over);
    });
  }

  async onApplicationBootstrap(): Promise<void> {
    const [first, ...more] = placesOf(this.settings, 'grpc');
    const credentials = new ChangingCredentials();
    await this.tls.follow((options) => credentials.use(options));
    this.take = await listen(this.server, first, credentials, ({ remoteAddress }) => this.gate.admits(remoteAddress));
    this.others = await listenAlsoAt(more, this.take);
  }

  beforeApplicationShutdown(): Promise<void> {
    for (const other of this.others) other.close();
    return stopServer(this.server);
  }

  private serve(method: DescMethod): void {
    const handle = (call: RawCall, reply: sendUnaryData<Buffer>): void => {
      this.pipeline
        .call(method, callerOf(call), () => decode(method, call.request))
        .then(
          (response) => reply(null, Buffer.from(toBinary(method.output, response))),
          (error: unknown) => reply(toStatus(error)),
        );
    };
    const asIs = (bytes: Buffer): Buffer => bytes;
    this.server.register(`/${method.parent.typeName}/${method.name}`, handle, asIs, asIs, 'unary');
  }
}

/** Unknown fields are dropped: stored with a resource, they would take effect unchecked after an upgrade. */
function decode({ input }: DescMethod, bytes: Buffer): Message {
  try {
    return fromBinary(input, bytes, { readUnknownFields: false });
  } catch (cause) {
    throw new QuaysideError('invalid', `The request is not a ${input.typeName}`, { cause });
  }
}

function callerOf(call: RawCall): Caller {
  const header = (name: string): string | undefined => call.metadata.get(name)[0]?.toString();
  const [, remoteAddress, port = '0'] = /^(.*):(\d+)$/.exec(call.getPeer()) ?? [];
  return {
    authorization: header('authorization'),
    code: header('quayside-code'),
    connection: { protocol: 'grpc', remoteAddress, remotePort: Number(port), client: header('user-agent') },
  };
}
