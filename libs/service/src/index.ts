export { Clock } from './clock.ts';
export { Health } from './health.ts';
export { Logger } from './logger.ts';
export { Loops, type Loop } from './loops.ts';
export { Metrics } from './metrics.ts';
export { Peers } from './peers.ts';
export { RpcController, type CallContext, type Handlers, type Reply } from './rpc-controller.ts';
export { serve, startService, type RunningService, type ServiceDefinition } from './serve.ts';
export { Settings } from './settings.ts';
