import { create, fromBinary, type DescMethod } from '@bufbuild/protobuf';
import { accessOf, isPublic, SERVICE_NAMES } from '@quayside/contracts';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { QuaysideError } from '@quayside/errors';
import type { CallContext } from './rpc-controller.ts';

/** Admits a call between services, given the common name of the caller's certificate and its actor header. */
export function admit(method: DescMethod, commonName: unknown, actorHeader: unknown): CallContext {
  const caller = SERVICE_NAMES.find((name) => name === commonName);
  if (caller === 'admin' && isPublic(method) && actorHeader instanceof Buffer) {
    return { caller, actor: fromBinary(ActorSchema, actorHeader) };
  }
  if (caller && accessOf(method).callers.includes(caller)) return { caller, actor: create(ActorSchema) };
  throw new QuaysideError('denied', `${caller ?? 'This caller'} may not call ${method.parent.name}.${method.name}`);
}
