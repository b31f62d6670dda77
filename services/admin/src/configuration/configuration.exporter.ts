import { createHash } from 'node:crypto';
import { create, type Message } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { withoutFields } from '@quayside/contracts';
import {
  ConfigurationSchema,
  SiteConfigurationSchema,
  type Configuration,
} from '@quayside/contracts/admin/v1/configuration';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Meta } from '@quayside/contracts/api/v1/resource';
import type { Actor } from '@quayside/contracts/events/v1/event';
import { KINDS, SERVER_KINDS, SERVER_SETTINGS_KIND, SITE_KIND } from '../resources/kind.catalogue.ts';
import { Owners } from '../resources/owners.client.ts';

@Injectable()
export class ConfigurationExporter {
  constructor(private readonly owners: Owners) {}

  /** With an empty `only`, every site and what they share. */
  async export(only: string, actor: Actor): Promise<Configuration> {
    const configuration = create(ConfigurationSchema, { apiVersion: 'quayside/v1' });
    if (only === '') {
      const scope = { site: '', actor };
      Object.assign(configuration, { server: await this.owners.get(SERVER_SETTINGS_KIND, scope) });
      for (const kind of SERVER_KINDS)
        Object.assign(configuration, { [kind.plural]: await this.owners.list(kind, scope) });
    }
    for (const site of (await this.owners.list(SITE_KIND, { site: '', actor })) as Site[]) {
      if (only !== '' && site.name !== only) continue;
      const content = create(SiteConfigurationSchema, { site });
      for (const kind of KINDS) {
        Object.assign(content, { [kind.plural]: await this.owners.list(kind, { site: site.name, actor }) });
      }
      configuration.sites.push(content);
    }
    configuration.revision = (only && `${only}/`) + digestOf(configuration);
    return withoutFields(ConfigurationSchema, configuration, (rules) => rules.secret || rules.outputOnly);
  }
}

/** Of each resource's ID and version, so a changed secret counts, and a sign-in does not. */
function digestOf(configuration: Configuration): string {
  const resources: (Message & { meta?: Meta })[] = [
    ...(configuration.server ? [configuration.server] : []),
    ...SERVER_KINDS.flatMap((kind) => kind.listIn(configuration)),
    ...configuration.sites.flatMap((content) =>
      [content.site ?? [], ...KINDS.map((kind) => kind.listIn(content))].flat(),
    ),
  ];
  const hash = createHash('sha256');
  for (const { meta } of resources) hash.update(`${meta?.id}/${meta?.version} `);
  return hash.digest('hex').slice(0, 32);
}
