import type { ServiceDefinition } from '@quayside/service';
import { AuditModule } from './audit.module.ts';

export const service: ServiceDefinition = { name: 'audit', module: AuditModule };
