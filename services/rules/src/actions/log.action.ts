import { Injectable } from '@nestjs/common';
import { LogLevel, type LogAction as LogSettings } from '@quayside/contracts/rules/v1/actions';
import { Logger } from '@quayside/service';
import { expandText } from '../language/templates.ts';
import type { Action, Attempt, Outcome } from './action.ts';

const LEVELS = {
  [LogLevel.UNSPECIFIED]: ['information', 'info'],
  [LogLevel.INFORMATION]: ['information', 'info'],
  [LogLevel.WARNING]: ['warning', 'warn'],
  [LogLevel.ERROR]: ['error', 'error'],
} as const;

@Injectable()
export class LogAction implements Action<LogSettings> {
  readonly needsFile = false;

  constructor(private readonly logger: Logger) {}

  templates({ message }: LogSettings): Record<string, string> {
    return { message };
  }

  run(settings: LogSettings, { context, site, run }: Attempt): Outcome {
    const [level, method] = LEVELS[settings.level];
    const message = `${settings.id === undefined ? '' : `[${settings.id}] `}${expandText(settings.message, context)}`;
    this.logger[method](message, { site, rule: run.rule, run: run.id, id: settings.id });
    return { message, events: [{ type: 'rule.logged', message, run: { ...run, level } }] };
  }
}
