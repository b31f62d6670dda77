import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Health } from './health.ts';
import type { Metrics } from './metrics.ts';
import type { Settings } from './settings.ts';

type Answer = [status: number, type: string, body: string];

/** Plain HTTP for probes and for Prometheus. */
export class OpsServer {
  private readonly server: Server = createServer((request, response) => {
    this.answer(request.url).then(
      ([status, type, body]) => response.writeHead(status, { 'content-type': type }).end(body),
      () => response.writeHead(500).end(),
    );
  });

  constructor(
    private readonly settings: Settings,
    private readonly health: Health,
    private readonly metrics: Metrics,
  ) {}

  async start(): Promise<void> {
    await once(this.server.listen(this.settings.insidePort('ops')), 'listening');
  }

  stop(): void {
    this.server.close().closeAllConnections();
  }

  private async answer(path: string | undefined): Promise<Answer> {
    switch (path) {
      case '/healthz':
        return [200, 'text/plain', 'alive\n'];
      case '/readyz': {
        const report = await this.health.report();
        return [report.ready ? 200 : 503, 'application/json', JSON.stringify(report)];
      }
      case '/metrics':
        return [200, this.metrics.registry.contentType, await this.metrics.registry.metrics()];
      default:
        return [404, 'text/plain', 'There are only /healthz, /readyz and /metrics\n'];
    }
  }
}
