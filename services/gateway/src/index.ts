import type { ServiceDefinition } from '@quayside/service';
import { GatewayModule } from './gateway.module.ts';

export const service: ServiceDefinition = { name: 'gateway', module: GatewayModule };
