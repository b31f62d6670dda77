import { create } from '@bufbuild/protobuf';
import { ServerSettingsSchema, type ServerSettings } from '@quayside/contracts/admin/v1/server';
import { toYaml } from '@quayside/document';
import type { Command } from 'commander';
import { withClient } from '../client.ts';
import {
  addClearOption,
  addSetOptions,
  describeChange,
  readChanges,
  requireChange,
  type ChangeOptions,
} from '../inputs/changes.ts';
import { subcommand } from '../inputs/options.ts';
import { jsonOf, printOutcome, type OutputOptions } from '../output/printer.ts';

export function define(server: Command): void {
  subcommand(server, 'show', "Show the server's settings").action(async (options: OutputOptions) => {
    const reply = await withClient(server, (client) => client.server.getServerSettings({}));
    const { serverSettings = create(ServerSettingsSchema) } = reply;
    if (options.json) print(options, '', serverSettings);
    else process.stdout.write(toYaml(ServerSettingsSchema, serverSettings));
  });
  addClearOption(addSetOptions(subcommand(server, 'update', 'Change what the options name'), 'fips.tls=true')).action(
    (options: OutputOptions & ChangeOptions) =>
      withClient(server, async (client) => {
        const { serverSettings: stored } = await client.server.getServerSettings({});
        const { patch, paths } = readChanges(ServerSettingsSchema, options, stored?.complianceReasons);
        requireChange(paths);
        const { serverSettings, changedFields } = await client.server.updateServerSettings({
          serverSettings: patch,
          updateMask: { paths },
          ifVersion: stored?.meta?.version,
        });
        print(options, describeChange(changedFields, 'the server'), serverSettings);
      }),
  );
  for (const [verb, running, summary] of [
    ['start', true, 'Let the sites that are set to run open their ports'],
    ['stop', false, 'Stop every site. The admin API stays.'],
  ] as const) {
    subcommand(server, verb, summary).action(async (options: OutputOptions) => {
      const reply = await withClient(server, (client) =>
        client.server.updateServerSettings({ serverSettings: { running } }),
      );
      print(options, `The server is ${running ? 'running' : 'stopped'}.`, reply.serverSettings);
    });
  }
  subcommand(server, 'version', "Show the server's version. This needs no token.").action(
    async (options: OutputOptions) => {
      const { version } = await withClient(server, (client) => client.server.getVersion({}), 'anonymous');
      printOutcome(options, version, { version });
    },
  );
}

function print(
  options: OutputOptions,
  sentence: string,
  settings: ServerSettings = create(ServerSettingsSchema),
): void {
  printOutcome(options, sentence, jsonOf(ServerSettingsSchema, settings));
}
