import type { InboundTls, ServerTls, SiteTls } from '@quayside/contracts/admin/v1/tls';

export interface TlsSettings {
  readonly versions?: string;
  readonly ciphers?: string;
}

/** `name` is where the level stands in a configuration file. */
export interface Level {
  readonly name: string;
  readonly settings: TlsSettings | undefined;
}

export type TlsListener = 'https' | 'ftpsExplicit' | 'ftpsImplicit';

/** The levels for a site's listener, in the order in which they are asked. */
export function inboundLevels(listener: TlsListener, site?: SiteTls, server?: ServerTls): Level[] {
  const levelsOf = (owner: string, inbound?: InboundTls): Level[] =>
    ([listener, 'all'] as const).map((key) => ({ name: `${owner}.tls.inbound.${key}`, settings: inbound?.[key] }));
  return [...levelsOf('site', site?.inbound), ...levelsOf('server', server?.inbound), globalLevel(server)];
}

export function adminLevels(server?: ServerTls): Level[] {
  return [{ name: 'server.tls.admin', settings: server?.admin }, globalLevel(server)];
}

function globalLevel(server?: ServerTls): Level {
  return { name: 'server.tls.global', settings: server?.global };
}
