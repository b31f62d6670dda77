import { harmless } from '../output/text.ts';

/** What PostgreSQL says to clients while it starts or stops, which the services report in their own words. */
const POSTGRES_ROUTINE = /the database system is|terminating connection|connection to client lost/;

interface ServiceLine {
  readonly level?: string;
  readonly service?: string;
  readonly message?: string;
  readonly error?: string | { readonly message?: string };
}

/** What the terminal shows of a line that a process has written: warnings and errors only. */
export function noticeOf(process: string, line: string): string | undefined {
  if (process === 'postgres') {
    const [, text] = /\b(?:FATAL|PANIC): +(.*)/.exec(line) ?? [];
    return text && !POSTGRES_ROUTINE.test(text) ? notice('error', process, text) : undefined;
  }
  if (process === 'nats') {
    const [, level, text] = /\[(WRN|ERR|FTL)\] (.*)/.exec(line) ?? [];
    // The password is random, and lies in a private file.
    if (!text || text.startsWith('Plaintext passwords')) return undefined;
    return notice(level === 'WRN' ? 'warning' : 'error', process, text);
  }
  const { level, service = process, message, error } = parse(line) ?? { level: 'warn', message: line };
  if (level !== 'warn' && level !== 'error') return undefined;
  const cause = typeof error === 'object' ? error.message : error;
  return notice(level === 'warn' ? 'warning' : level, service, [message, cause].filter(Boolean).join(': '));
}

/** The text may quote a client, so nothing in it may steer the terminal or begin a line of its own. */
export function notice(level: 'warning' | 'error', source: string, text: string): string {
  return `${level}: ${source}: ${harmless(text)}`;
}

function parse(line: string): ServiceLine | undefined {
  try {
    return line.startsWith('{') ? (JSON.parse(line) as ServiceLine) : undefined;
  } catch {
    return undefined;
  }
}
