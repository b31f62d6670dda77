import { createSecureContext } from 'node:tls';
import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { Logger } from './logger.ts';
import { Loops } from './loops.ts';
import { Settings } from './settings.ts';

const POLL_MS = 5000;

type Files = Settings['identity'];

/** The service's certificate, key and authority. It follows their files, which Kubernetes replaces in a running pod. */
@Injectable()
export class Identity {
  current: Files;
  private readonly listeners: ((files: Files) => void)[] = [];

  constructor(settings: Settings, loops: Loops, logger: Logger) {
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

  onChange(listener: (files: Files) => void): void {
    this.listeners.push(listener);
  }
}
