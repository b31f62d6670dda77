import { create } from '@bufbuild/protobuf';
import { durationFromMs } from '@bufbuild/protobuf/wkt';
import { applyMask, changedFields, LISTENER_NAMES, maskOf, rulesOf, type ListenerName } from '@quayside/contracts';
import { NameEncoding } from '@quayside/contracts/admin/v1/listeners';
import { SiteSchema, type Site, Wipe } from '@quayside/contracts/admin/v1/sites';
import type { ServerSettings } from '@quayside/contracts/admin/v1/server';
import { ClientCertificates } from '@quayside/contracts/admin/v1/tls';
import { FloodSensitivity } from '@quayside/contracts/auth/v1/limits';
import { TemplateSchema } from '@quayside/contracts/auth/v1/templates';
import { PORTS } from '@quayside/service/ports';
import { DEFAULT_ALGORITHMS } from '@quayside/ssh/algorithms';
import { withEdgeDefaults } from '../edge/edge.defaults.ts';

export const DEFAULT_SITE = 'default';

const MINUTE_MS = 60_000;
const PORTS_OF_DEFAULT_SITE: Readonly<Record<ListenerName, number>> = { ...PORTS, ftpsExplicit: PORTS.ftp };
/** These stay off until a site switches them on by name. */
const UNENCRYPTED: readonly ListenerName[] = ['ftp', 'http'];

/** Defaults are not stored, so that one which depends on another setting follows that setting. */
export function withDefaults(site: Site): Site {
  const listeners = LISTENER_NAMES.map((name) => {
    const port = site[name]?.port ?? (site.name === DEFAULT_SITE ? PORTS_OF_DEFAULT_SITE[name] : undefined);
    return [name, { port, enabled: port !== undefined && !UNENCRYPTED.includes(name), proxyProtocol: false }] as const;
  });
  const defaults = create(SiteSchema, {
    ...Object.fromEntries(listeners),
    root: site.name,
    sshOptions: {
      ciphers: DEFAULT_ALGORITHMS.ciphers.join(','),
      macs: DEFAULT_ALGORITHMS.macs.join(','),
      keyExchanges: DEFAULT_ALGORITHMS.keyExchanges.join(','),
      softwareVersion: 'Quayside',
      encoding: NameEncoding.UTF8,
    },
    ftpOptions: {
      passive: { proxyProtocol: false },
      requireTlsResumption: false,
      encoding: NameEncoding.UTF8,
      exitMessage: 'Goodbye',
    },
    httpOptions: { redirectToHttps: false, hsts: false, webServices: true },
    tls: { clientCertificates: ClientCertificates.NONE },
    autoBan: {
      failedSignIns: {
        enabled: true,
        attempts: 100,
        within: durationFromMs(5 * MINUTE_MS),
        wrongPasswords: true,
        privateAddresses: site.autoBan?.failedSignIns?.attempts !== undefined,
      },
      flood: FloodSensitivity.OFF,
      invalidCommands: { limit: 50, ban: false },
      banFor: durationFromMs(60 * MINUTE_MS),
      permanent: false,
    },
    listingsInUtc: true,
    running: true,
    ignoreCase: false,
    wipe: Wipe.NONE,
    defaultTemplate: rulesOf(TemplateSchema.field.name).builtIn,
    uploads: {
      keepInterruptedFor: durationFromMs(24 * 60 * MINUTE_MS),
      temporaryNames: ['*.filepart', '*.partial', '*.part'],
      holdTemporaryFor: durationFromMs(15 * MINUTE_MS),
    },
  });
  return withEdgeDefaults({ ...applyMask(SiteSchema, defaults, site, maskOf(SiteSchema, site)), meta: site.meta });
}

/** As the API gives it. */
export function shown(site: Site, server: ServerSettings): Site {
  return { ...withDefaults(site), isStopped: site.running === false || server.running === false };
}

/** Undoes the parts of an update that only spell out a default, unless the rest of the update moves that default. */
export function undoIdleChanges(previous: Site, next: Site): void {
  for (const path of changedFields(SiteSchema, previous, next)) {
    const undone = applyMask(SiteSchema, next, previous, [path]);
    if (changedFields(SiteSchema, withDefaults(next), withDefaults(undone)).length > 0) continue;
    const field = path.split('.')[0] as keyof Site;
    Object.assign(next, { [field]: undone[field] });
  }
}
