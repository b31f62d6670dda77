import { readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import type { ServiceName } from '@quayside/contracts';
import { messageOf, QuaysideError } from '@quayside/errors';
import { SERVICE_PORTS } from './ports.ts';

/** What the operator tells a service through QUAYSIDE_* environment variables. Names are given without that prefix. */
export class Settings {
  readonly portOffset: number;
  /** Where the ports for clients and administrators listen. */
  readonly listen: string;
  /** Where the ports for other services and for probes listen. */
  readonly insideListen: string;

  constructor(
    readonly service: ServiceName,
    private readonly environment: NodeJS.ProcessEnv,
  ) {
    this.portOffset = this.integer('PORT_OFFSET', 0);
    this.listen = this.optional('LISTEN') ?? '127.0.0.1';
    this.insideListen = this.optional('INSIDE_LISTEN') ?? '127.0.0.1';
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

  addressOf(service: ServiceName): string {
    const port = SERVICE_PORTS[service].rpc + this.portOffset;
    return this.optional(`${service.toUpperCase()}_ADDRESS`) ?? `127.0.0.1:${port}`;
  }
}
