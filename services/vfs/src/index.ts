import type { ServiceDefinition } from '@quayside/service';
import { VfsModule } from './vfs.module.ts';

export const service: ServiceDefinition = { name: 'vfs', module: VfsModule };
