import { messageOf, QuaysideError, systemCode } from '@quayside/errors';
import { Command, Option } from 'commander';
import { readFileSync } from 'node:fs';
import { COMMANDS } from './commands.ts';

/** Runs the `quayside` command. A failure is printed to standard error, and sets the exit status to 1. */
export async function main(args: readonly string[]): Promise<void> {
  // The reader of a pipe, such as `head`, may leave early.
  process.stdout.on('error', (error) => {
    if (systemCode(error) !== 'EPIPE') throw error;
    process.exit();
  });
  try {
    await (await buildProgram(args)).parseAsync(args, { from: 'user' });
  } catch (error) {
    const isExpected = error instanceof QuaysideError || systemCode(error) !== undefined;
    console.error(`error: ${!isExpected && error instanceof Error ? error.stack : messageOf(error)}`);
    process.exitCode = 1;
  }
}

async function buildProgram(args: readonly string[]): Promise<Command> {
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  const program = new Command('quayside')
    .description('Managed file transfer. Commands use the instance in QUAYSIDE_HOME (~/.quayside), or --server.')
    .version((JSON.parse(manifest) as { version: string }).version)
    .addOption(new Option('--server <host:port>', 'the admin gRPC port of another instance').env('QUAYSIDE_SERVER'))
    .addOption(new Option('--token <token>', 'an API token').env('QUAYSIDE_TOKEN'))
    .addOption(new Option('--ca <file>', "the certificate that signed the server's").env('QUAYSIDE_CA_FILE'))
    .addOption(new Option('--tls-versions <list>', 'those to offer the admin API').env('QUAYSIDE_TLS_VERSIONS'))
    .addOption(new Option('--tls-ciphers <list>', 'those to offer the admin API').env('QUAYSIDE_TLS_CIPHERS'))
    .configureHelp({ showGlobalOptions: true });
  for (const [name, entry] of Object.entries(COMMANDS)) {
    const command = program.command(name).summary(entry.summary).description(entry.summary);
    if (args.includes(name)) (await entry.load()).define(command);
  }
  return program;
}
