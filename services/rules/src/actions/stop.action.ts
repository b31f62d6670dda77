import { Injectable } from '@nestjs/common';
import { StopScope } from '@quayside/contracts/rules/v1/actions';
import type { Action, Outcome } from './action.ts';

@Injectable()
export class StopAction implements Action<StopScope> {
  readonly needsFile = false;

  run(scope: StopScope): Outcome {
    const stopsRule = scope !== StopScope.LATER_RULES;
    const stopsLaterRules = scope !== StopScope.RULE;
    const stopped = [stopsRule && 'this rule', stopsLaterRules && 'the later rules'].filter(Boolean);
    return { message: `Stopped ${stopped.join(' and ')}`, stopsRule, stopsLaterRules };
  }
}
