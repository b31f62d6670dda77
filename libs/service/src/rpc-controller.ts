import type { DescMessage, DescService, MessageInitShape, MessageShape } from '@bufbuild/protobuf';
import { applyDecorators, Injectable, SetMetadata } from '@nestjs/common';
import type { ServiceName } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';

export const IMPLEMENTS = Symbol('implements');

export interface CallContext {
  /** The service that called, as its certificate proves. */
  readonly caller: ServiceName;
  /** The administrator behind a public call. Empty when a service calls on its own account. */
  readonly actor: Actor;
}

/** What a handler returns: the response's fields, as a plain object or a message. */
export type Reply<Schema extends DescMessage> = Promise<MessageInitShape<Schema>>;

export type Handlers<Service extends DescService> = {
  [Name in keyof Service['method']]: (
    request: MessageShape<Service['method'][Name]['input']>,
    context: CallContext,
  ) => Reply<Service['method'][Name]['output']>;
};

/**
 * Marks a provider as the implementation of a gRPC service. Its methods get only calls that the RPC's `access`
 * option allows and whose fields keep their rules.
 */
export function RpcController<Service extends DescService>(
  service: Service,
): (target: new (...dependencies: never[]) => Handlers<Service>) => void {
  return applyDecorators(Injectable(), SetMetadata(IMPLEMENTS, service));
}
