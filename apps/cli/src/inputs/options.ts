import { timestampFromMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import { parseDuration, parseTime } from '@quayside/text';
import { InvalidArgumentError, Option, type Command } from 'commander';
import type { OutputOptions } from '../output/printer.ts';

export interface SiteOptions extends OutputOptions {
  readonly site: string;
}

export function subcommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).option('--json', 'print JSON, one object a line');
}

/** A subcommand that works in one site. */
export function siteCommand(parent: Command, usage: string, description: string): Command {
  return subcommand(parent, usage, description).option('--site <name>', 'the site', 'default');
}

export function limitOption(description: string): Option {
  return new Option('--limit <count>', description).argParser((text) => {
    if (!/^[1-9]\d{0,14}$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1.');
    return Number(text);
  });
}

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parseMilliseconds(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds === undefined) throw new InvalidArgumentError('Expected a duration such as 12h or 90d.');
  return milliseconds;
}

/** A day (in UTC), a time with its zone, or how long ago. */
export function parseMoment(text: string): Timestamp {
  const ago = parseDuration(text);
  if (ago !== undefined) return timestampFromMs(Math.max(0, Date.now() - ago));
  const time = parseTime(/^[\d-]+$/.test(text) ? `${text}T00:00Z` : text);
  if (time === undefined)
    throw new InvalidArgumentError('Expected 2026-01-31, 2026-01-31T09:30Z, or an age such as 2h.');
  return timestampFromMs(time);
}
