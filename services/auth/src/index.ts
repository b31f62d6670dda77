import type { ServiceDefinition } from '@quayside/service';
import { AuthModule } from './auth.module.ts';

export const service: ServiceDefinition = { name: 'auth', module: AuthModule };
