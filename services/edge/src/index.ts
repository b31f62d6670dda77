import type { ServiceDefinition } from '@quayside/service';
import { EdgeModule } from './edge.module.ts';

export const service: ServiceDefinition = { name: 'edge', module: EdgeModule };
