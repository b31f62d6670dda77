import type { ServiceDefinition } from '@quayside/service';
import { RulesModule } from './rules.module.ts';

export const service: ServiceDefinition = { name: 'rules', module: RulesModule };
