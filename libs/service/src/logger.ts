import { QuaysideError, systemCode } from '@quayside/errors';
import { destination, pino, type Logger as Pino } from 'pino';
import type { Settings } from './settings.ts';

type Fields = Readonly<Record<string, unknown>>;

/** Writes one JSON object a line to standard output. Pass a caught error as the field `error`. */
export class Logger {
  private readonly pino: Pino;

  constructor(settings: Settings) {
    this.pino = pino(
      {
        level: settings.optional('LOG_LEVEL') ?? 'info',
        base: { service: settings.service, pid: process.pid },
        messageKey: 'message',
        timestamp: pino.stdTimeFunctions.isoTime,
        formatters: { level: (level) => ({ level }) },
        serializers: { error: describe },
      },
      destination({ sync: true }),
    );
  }

  debug(message: string, fields: Fields = {}): void {
    this.pino.debug(fields, message);
  }

  info(message: string, fields: Fields = {}): void {
    this.pino.info(fields, message);
  }

  warn(message: string, fields: Fields = {}): void {
    this.pino.warn(fields, message);
  }

  error(message: string, fields: Fields = {}): void {
    this.pino.error(fields, message);
  }
}

/** Takes only known properties: a database error, for one, also carries the parameters of its query. */
function describe(error: unknown): unknown {
  if (!(error instanceof Error)) return String(error);
  const expected = error instanceof QuaysideError;
  return {
    message: error.message,
    code: expected ? error.code : systemCode(error),
    stack: expected ? undefined : error.stack,
    cause: error.cause === undefined ? undefined : describe(error.cause),
  };
}
