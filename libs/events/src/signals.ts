import { Injectable } from '@nestjs/common';
import { Nats } from './nats.ts';

/** `access` covers all that shapes a view: users, groups, folders and sites. */
export type Topic = 'sites' | 'access' | 'runs' | 'bans' | 'questions' | 'speeds';

/** "This changed" hints over plain NATS. They can be lost, so whoever listens also polls. */
@Injectable()
export class Signals {
  constructor(private readonly nats: Nats) {}

  send(topic: Topic, site = ''): void {
    this.nats.connection?.publish(`quayside.changed.${topic}`, site);
  }

  on(topic: Topic, listener: (site: string) => void): void {
    this.nats.onConnect((connection) => {
      connection.subscribe(`quayside.changed.${topic}`, {
        callback: (error, message) => {
          if (!error) listener(message.string());
        },
      });
    });
  }
}
