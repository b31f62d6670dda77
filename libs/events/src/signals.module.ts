import { Global, Module } from '@nestjs/common';
import { Nats } from './nats.ts';
import { Signals } from './signals.ts';

export { Nats } from './nats.ts';
export { Signals, type Topic } from './signals.ts';

/** For a service with no database. It is the entry `@quayside/events/signals`, which loads no database code. */
@Global()
@Module({ providers: [Nats, Signals], exports: [Nats, Signals] })
export class SignalsModule {}
