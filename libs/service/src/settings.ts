import { readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import type { ServiceName } from '@quayside/contracts';
import { messageOf, QuaysideError } from '@quayside/errors';
import { parseAddresses, type Address } from '@quayside/rpc';
import { insidePortOf, type Component } from './ports.ts';

/** What the operator tells a service through QUAYSIDE_* environment variables. Names are given without that prefix. */
export class Settings {
  readonly portOffset: number;
  /** Where the ports for clients and administrators listen. */
  readonly listen: string;
  /** Where the ports for other services and for probes listen. */
  readonly insideListen: string;
  /** Tells apart the processes of a service on one machine. */
  readonly replica: number;
  /** With the service's name, it names one process of the cluster. */
  readonly nodeName: string;
  /** Whether other processes may listen on the ports for clients and administrators too. */
  readonly sharePorts: boolean;
  /** How long a drain waits for running work. */
  readonly drainMs: number;

  constructor(
    readonly service: Component,
    private readonly environment: NodeJS.ProcessEnv,
  ) {
    this.portOffset = this.integer('PORT_OFFSET', 0);
    this.listen = this.optional('LISTEN') ?? '127.0.0.1';
    this.insideListen = this.optional('INSIDE_LISTEN') ?? '127.0.0.1';
    this.replica = this.integer('REPLICA', 0);
    this.nodeName = this.optional('NODE_NAME') ?? hostname() + (this.optional('REPLICA') ? `-${this.replica}` : '');
    this.sharePorts = this.flag('SHARE_PORTS');
    this.drainMs = this.integer('DRAIN_SECONDS', 30) * 1000;
  }

  optional(name: string): string | undefined {
    return this.environment[`QUAYSIDE_${name}`] || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw new QuaysideError('invalid', `The ${this.service} service needs QUAYSIDE_${name}`);
    return value;
  }

  integer(name: string, fallback: number): number {
    const text = this.optional(name);
    if (text === undefined) return fallback;
    if (/^\d{1,15}$/.test(text)) return Number(text);
    throw new QuaysideError('invalid', `QUAYSIDE_${name} must be a whole number, not "${text}"`);
  }

  flag(name: string): boolean {
    const text = this.optional(name) ?? 'false';
    if (text === 'true' || text === 'false') return text === 'true';
    throw new QuaysideError('invalid', `QUAYSIDE_${name} must be true or false, not "${text}"`);
  }

  /** A list of `host:port`, which is empty if the variable is not set. */
  addresses(name: string): Address[] {
    const text = this.optional(name);
    const addresses = text === undefined ? [] : parseAddresses(text);
    if (addresses) return addresses;
    throw new QuaysideError('invalid', `QUAYSIDE_${name} must be host:port, or several with commas, not "${text}"`);
  }

  /** The content of the file that a variable names, or of the file `child` in the folder that it names. */
  file(name: string, child = ''): Buffer {
    const path = join(this.required(name), child);
    try {
      return readFileSync(path);
    } catch (cause) {
      throw new QuaysideError('invalid', `Cannot read QUAYSIDE_${name}: ${messageOf(cause)}`, { cause });
    }
  }

  /** The folders of this machine that the API may name. Administrators cannot widen this list. */
  get localFolders(): string[] {
    const listed = this.optional('LOCAL_FOLDERS')?.split(delimiter) ?? [];
    return listed.filter((folder) => folder !== '').map((folder) => resolve(folder));
  }

  /** This service's own certificate and key, and the authority that signs those of all services. */
  get identity(): { ca: Buffer; cert: Buffer; key: Buffer } {
    return {
      ca: this.file('TLS_FOLDER', 'ca.crt'),
      cert: this.file('TLS_FOLDER', `${this.service}.crt`),
      key: this.file('TLS_FOLDER', `${this.service}.key`),
    };
  }

  addressesOf(service: ServiceName): Address[] {
    const listed = this.addresses(`${service.toUpperCase()}_ADDRESS`);
    return listed.length > 0 ? listed : [{ host: '127.0.0.1', port: insidePortOf(service, 'rpc') + this.portOffset }];
  }

  /** What to give `listen` for one of this process's inside ports. */
  insidePort(kind: 'rpc' | 'ops'): Address {
    return { host: this.insideListen, port: insidePortOf(this.service, kind, this.replica) + this.portOffset };
  }

  /** What to give `listen` for a port of clients or administrators. It adds the offset. */
  publicPort(port: number): Address & { reusePort: boolean } {
    return { host: this.listen, port: port + this.portOffset, reusePort: this.sharePorts };
  }
}
