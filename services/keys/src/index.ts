import type { ServiceDefinition } from '@quayside/service';
import { KeysModule } from './keys.module.ts';

export const service: ServiceDefinition = { name: 'keys', module: KeysModule };
