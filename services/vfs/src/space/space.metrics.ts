import { statfs } from 'node:fs/promises';
import { Injectable } from '@nestjs/common';
import { Loops, Metrics, Settings } from '@quayside/service';

const SAMPLE_MS = 15_000;

/** Read in a loop, not at a scrape, which a hanging network file system would hold up. */
@Injectable()
export class SpaceMetrics {
  constructor(metrics: Metrics, loops: Loops, settings: Settings) {
    const bytes = metrics.gauge('files_bytes', "Space of the file system that holds the sites' roots", ['kind']);
    loops.every('Measuring free space', SAMPLE_MS, async () => {
      // The folder is made with the first site's root.
      const space = await statfs(settings.required('FILES')).catch(() => undefined);
      if (!space) return bytes.reset();
      bytes.set({ kind: 'total' }, space.blocks * space.bsize);
      bytes.set({ kind: 'free' }, space.bavail * space.bsize);
    });
  }
}
