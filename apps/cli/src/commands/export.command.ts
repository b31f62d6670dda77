import { create } from '@bufbuild/protobuf';
import { ConfigurationSchema } from '@quayside/contracts/admin/v1/configuration';
import { toDocument, toYaml } from '@quayside/document';
import type { Command } from 'commander';
import { withClient } from '../client.ts';

export function define(command: Command): void {
  command
    .description('Print the configuration, without secrets, in the form that "quayside apply" reads')
    .option('--site <name>', 'only this site')
    .option('--with-revision', 'so that applying it is refused if anything has changed meanwhile')
    .option('--json', 'print JSON, not YAML')
    .action(async ({ site, withRevision, json }: { site?: string; withRevision?: boolean; json?: boolean }) => {
      const { configuration = create(ConfigurationSchema) } = await withClient(command, (client) =>
        client.configuration.exportConfiguration({ site, withRevision }),
      );
      if (json) console.log(JSON.stringify(toDocument(ConfigurationSchema, configuration), null, 2));
      else process.stdout.write(toYaml(ConfigurationSchema, configuration));
    });
}
