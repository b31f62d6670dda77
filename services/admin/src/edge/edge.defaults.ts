import { create } from '@bufbuild/protobuf';
import { applyMask, LISTENER_NAMES, maskOf } from '@quayside/contracts';
import { SiteEdgeSchema } from '@quayside/contracts/admin/v1/edge';
import type { Site } from '@quayside/contracts/admin/v1/sites';

/** An edge mirrors the site's own ports unless it is told otherwise. The site has its other defaults already. */
export function withEdgeDefaults(site: Site): Site {
  const given = site.edge ?? create(SiteEdgeSchema);
  const routes = LISTENER_NAMES.map((name) => {
    const { enabled, port } = site[name] ?? {};
    return [name, { enabled, port, proxyProtocol: false }] as const;
  });
  const { address, minPort, maxPort } = site.ftpOptions?.passive ?? {};
  const hasOwnRange = given.passive?.minPort !== undefined || given.passive?.maxPort !== undefined;
  const defaults = create(SiteEdgeSchema, {
    ...Object.fromEntries(routes),
    enabled: true,
    allowPassive: true,
    passive: { address, proxyProtocol: false, ...(hasOwnRange ? {} : { minPort, maxPort }) },
  });
  return { ...site, edge: applyMask(SiteEdgeSchema, defaults, given, maskOf(SiteEdgeSchema, given)) };
}
