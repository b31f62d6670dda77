import { SERVICE_NAMES } from '@quayside/contracts';
import * as api from '@quayside/contracts/admin/v1/server';
import { QuaysideError } from '@quayside/errors';
import { Peers, RpcController, Settings, type CallContext, type Reply } from '@quayside/service';
import {
  adminLevels,
  AVAILABLE_VERSIONS,
  decide,
  inboundLevels,
  VERSION_NAMES,
  type TlsListener,
} from '@quayside/tls-policy';
import { Authorizer } from '../access/authorizer.service.ts';
import { DEFAULT_SITE } from '../sites/site.defaults.ts';
import { Sites } from '../sites/sites.service.ts';
import { endpointsOf } from './endpoints.ts';
import { ServerSettingsStore } from './server-settings.service.ts';
import { addressRefusal } from './server.policy.ts';
import { VERSION } from './version.ts';

@RpcController(api.ServerService)
export class ServerController {
  constructor(
    private readonly peers: Peers,
    private readonly sites: Sites,
    private readonly server: ServerSettingsStore,
    private readonly settings: Settings,
    private readonly authorizer: Authorizer,
  ) {}

  async getStatus(_: api.GetStatusRequest, { actor }: CallContext): Reply<typeof api.GetStatusResponseSchema> {
    const services = await Promise.all(
      SERVICE_NAMES.map(async (name) => ({ name, ready: await this.peers.isReady(name) })),
    );
    const where = this.settings.flag('EDGE_ONLY') ? 'edge' : 'gateway';
    const seesSite = (await this.authorizer.authorityOf(actor)).knows(DEFAULT_SITE);
    const endpoints = endpointsOf(seesSite ? await this.sites.get(DEFAULT_SITE) : undefined, this.settings, where);
    const { running = true } = await this.server.get();
    return { version: VERSION, ready: services.every(({ ready }) => ready), running, services, endpoints };
  }

  async getVersion(): Reply<typeof api.GetVersionResponseSchema> {
    return { version: VERSION };
  }

  async getServerSettings(): Reply<typeof api.GetServerSettingsResponseSchema> {
    return { serverSettings: await this.server.get() };
  }

  async updateServerSettings(
    { serverSettings, ...update }: api.UpdateServerSettingsRequest,
    { actor }: CallContext,
  ): Reply<typeof api.UpdateServerSettingsResponseSchema> {
    const address = actor.connection?.remoteAddress;
    const trial = await this.server.store.update({ ...update, dryRun: true }, serverSettings, actor);
    const refusal = address && addressRefusal(trial.resource, address);
    if (refusal) throw new QuaysideError('conflict', `This would shut out your own address, ${address}: ${refusal}`);
    const { resource, changedFields } = update.dryRun
      ? trial
      : await this.server.store.update(update, serverSettings, actor);
    // So that this replica's ports go by the change from the reply on.
    await this.server.get();
    return { serverSettings: resource, changedFields };
  }

  async explainTls({ listener, site }: api.ExplainTlsRequest): Reply<typeof api.ExplainTlsResponseSchema> {
    const { tls, fips } = await this.server.get();
    const levels =
      listener === 'admin'
        ? adminLevels(tls)
        : inboundLevels(listener as TlsListener, (await this.sites.get(site || DEFAULT_SITE)).tls, tls);
    return { decisions: decide(levels, { fips: fips?.tls }).decisions };
  }

  async listTlsVersions(): Reply<typeof api.ListTlsVersionsResponseSchema> {
    return { versions: VERSION_NAMES.map((name) => ({ name, available: AVAILABLE_VERSIONS.some((v) => v === name) })) };
  }
}
