import { SERVICE_NAMES } from '@quayside/contracts';
import { ServerService, type GetStatusResponseSchema } from '@quayside/contracts/admin/v1/server';
import { Peers, RpcController, Settings, type Reply } from '@quayside/service';
import { PORTS } from '@quayside/service/ports';
import { DEFAULT_SITE } from '../sites/site.defaults.ts';
import { Sites } from '../sites/sites.service.ts';
import { VERSION } from './version.ts';

@RpcController(ServerService)
export class ServerController {
  constructor(
    private readonly peers: Peers,
    private readonly sites: Sites,
    private readonly settings: Settings,
  ) {}

  async getStatus(): Reply<typeof GetStatusResponseSchema> {
    const services = await Promise.all(
      SERVICE_NAMES.map(async (name) => ({ name, ready: await this.peers.isReady(name) })),
    );
    const { sftp } = await this.sites.get(DEFAULT_SITE);
    const ports = { sftp: sftp?.enabled ? sftp.port : undefined, admin: PORTS.admin, grpc: PORTS.grpc };
    const endpoints = Object.fromEntries(
      Object.entries(ports).flatMap(([name, port]) => (port ? [[name, port + this.settings.portOffset] as const] : [])),
    );
    return { version: VERSION, ready: services.every(({ ready }) => ready), services, endpoints };
  }
}
