import { X509Certificate } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Health } from './health.ts';
import { Identity } from './identity.ts';
import { Metrics } from './metrics.ts';

/** What an operator watches in every service. */
@Injectable()
export class StandingMetrics {
  constructor(metrics: Metrics, health: Health, identity: Identity) {
    metrics.gauge('ready', '1 while /readyz passes', [], async () => Number((await health.report()).ready));
    metrics.gauge(
      'certificate_end_timestamp_seconds',
      "When the service's certificate, or its authority's, ends",
      [],
      () => Math.min(endOf(identity.current.cert), endOf(identity.current.ca)),
    );
  }
}

function endOf(certificate: Buffer): number {
  return new X509Certificate(certificate).validToDate.getTime() / 1000;
}
