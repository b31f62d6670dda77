import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Logger } from './logger.ts';
import { Loops } from './loops.ts';
import { Settings } from './settings.ts';

const POLL_MS = 5000;
const EDGE_AUTHORITY = 'edge-ca.crt';

type Files = Settings['identity'];

/** The service's certificate, key and authority. It follows their files, which Kubernetes replaces in a running pod. */
@Injectable()
export class Identity {
  current: Files;
  private readonly listeners: ((files: Files) => void)[] = [];

  constructor(
    private readonly settings: Settings,
    loops: Loops,
    logger: Logger,
  ) {
    this.current = settings.identity;
    loops.every("Following the service's certificate", POLL_MS, async () => {
      const files = settings.identity;
      if (isDeepStrictEqual(files, this.current)) return;
      // This throws for a certificate that does not fit its key, as in the middle of a renewal.
      createSecureContext(files);
      this.current = files;
      for (const listener of this.listeners) listener(files);
      logger.info('Took up a new certificate');
    });
  }

  /** The same for dialling edges, which may have an authority of their own that nothing else trusts. */
  towardsEdges(): Files {
    const hasOwn = existsSync(join(this.settings.required('TLS_FOLDER'), EDGE_AUTHORITY));
    return hasOwn ? { ...this.current, ca: this.settings.file('TLS_FOLDER', EDGE_AUTHORITY) } : this.current;
  }

  onChange(listener: (files: Files) => void): void {
    this.listeners.push(listener);
  }
}
