import { SERVICE_NAMES } from '@quayside/contracts';
import * as api from '@quayside/contracts/admin/v1/server';
import { Peers, RpcController, Settings, type CallContext, type Reply } from '@quayside/service';
import {
  adminLevels,
  AVAILABLE_VERSIONS,
  decide,
  inboundLevels,
  VERSION_NAMES,
  type TlsListener,
} from '@quayside/tls-policy';
import { DEFAULT_SITE } from '../sites/site.defaults.ts';
import { Sites } from '../sites/sites.service.ts';
import { endpointsOf } from './endpoints.ts';
import { ServerSettingsStore } from './server-settings.service.ts';
import { VERSION } from './version.ts';

@RpcController(api.ServerService)
export class ServerController {
  constructor(
    private readonly peers: Peers,
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly settings: Settings,
  ) {}

  async getStatus(): Reply<typeof api.GetStatusResponseSchema> {
    const services = await Promise.all(
      SERVICE_NAMES.map(async (name) => ({ name, ready: await this.peers.isReady(name) })),
    );
    const where = this.settings.flag('EDGE_ONLY') ? 'edge' : 'gateway';
    const endpoints = endpointsOf(await this.sites.get(DEFAULT_SITE), this.settings.portOffset, where);
    return { version: VERSION, ready: services.every(({ ready }) => ready), services, endpoints };
  }

  async getServerSettings(): Reply<typeof api.GetServerSettingsResponseSchema> {
    return { serverSettings: await this.server.get() };
  }

  async updateServerSettings(
    { serverSettings, ...update }: api.UpdateServerSettingsRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateServerSettingsResponseSchema> {
    const { resource, changedFields } = await this.server.store.update(update, serverSettings, actor);
    return { serverSettings: resource, changedFields };
  }

  async explainTls({ listener, site }: api.ExplainTlsRequest): Reply<typeof api.ExplainTlsResponseSchema> {
    const { tls } = await this.server.get();
    const levels =
      listener === 'admin'
        ? adminLevels(tls)
        : inboundLevels(listener as TlsListener, (await this.sites.get(site || DEFAULT_SITE)).tls, tls);
    return { decisions: decide(levels).decisions };
  }

  async listTlsVersions(): Reply<typeof api.ListTlsVersionsResponseSchema> {
    return { versions: VERSION_NAMES.map((name) => ({ name, available: AVAILABLE_VERSIONS.some((v) => v === name) })) };
  }
}
