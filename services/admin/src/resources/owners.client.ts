import { create, type DescMethod, type Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { timeoutMsOf } from '@quayside/contracts';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { hasCode } from '@quayside/errors';
import { Peers } from '@quayside/service';
import type { Kind } from './kind.catalogue.ts';

/** Where, and for whom, a call is made. */
export interface Scope {
  readonly site: string;
  readonly actor: Actor;
  readonly dryRun?: boolean;
}

export interface Written {
  /** As its owner has it, in normal form. */
  readonly resource: Message;
  readonly changedFields: string[];
}

type Fields = Record<string, unknown>;

/** The standard RPCs of any kind of resource, at the service that owns it. */
@Injectable()
export class Owners {
  private check?: (method: DescMethod, request: Message) => Promise<void>;

  constructor(private readonly peers: Peers) {}

  /** The same owners, for calls that must each pass a check first. */
  checkedBy(check: (method: DescMethod, request: Message) => Promise<void>): Owners {
    const checked = new Owners(this.peers);
    checked.check = check;
    return checked;
  }

  async list(kind: Kind, scope: Scope): Promise<Message[]> {
    const all: Message[] = [];
    let pageToken = '';
    do {
      const page = await this.call(kind.method('list'), scope, { pageSize: 1000, pageToken });
      all.push(...(page[kind.plural] as Message[]));
      pageToken = page['nextPageToken'] as string;
    } while (pageToken !== '');
    return all;
  }

  /** A kind with a single resource needs no name. */
  async get(kind: Kind, scope: Scope, name?: string): Promise<Message> {
    const reply = await this.call(kind.method('get'), scope, name === undefined ? {} : { [kind.key.localName]: name });
    return reply[kind.noun] as Message;
  }

  async exists(kind: Kind, scope: Scope, name: string): Promise<boolean> {
    try {
      await this.get(kind, scope, name);
      return true;
    } catch (error) {
      if (hasCode(error, 'notFound', 'invalid')) return false;
      throw error;
    }
  }

  async create(kind: Kind, scope: Scope, resource: Message): Promise<Written> {
    const reply = await this.call(kind.method('create'), scope, { [kind.noun]: resource });
    return { resource: reply[kind.noun] as Message, changedFields: [] };
  }

  async update(kind: Kind, scope: Scope, resource: Message, paths: string[]): Promise<Written> {
    const reply = await this.call(kind.method('update'), scope, { [kind.noun]: resource, updateMask: { paths } });
    return { resource: reply[kind.noun] as Message, changedFields: reply['changedFields'] as string[] };
  }

  async delete(kind: Kind, scope: Scope, name: string): Promise<void> {
    await this.call(kind.method('delete'), scope, { [kind.key.localName]: name });
  }

  async order(kind: Kind, scope: Scope, names: string[]): Promise<void> {
    await this.call(kind.method('order'), scope, { names });
  }

  /** `create` takes only the fields that the request has. */
  private async call(method: DescMethod, { site, actor, dryRun }: Scope, fields: Fields): Promise<Fields> {
    const request = create(method.input, { site, dryRun, ...fields });
    await this.check?.(method, request);
    return this.peers.forward(method, request, actor, { timeoutMs: timeoutMsOf(method) });
  }
}
