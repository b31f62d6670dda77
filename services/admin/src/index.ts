import type { ServiceDefinition } from '@quayside/service';
import { AdminModule } from './admin.module.ts';

export const service: ServiceDefinition = { name: 'admin', module: AdminModule };
