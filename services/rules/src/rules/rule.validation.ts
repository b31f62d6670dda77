import { joinPath } from '@quayside/contracts';
import type { Condition, Conditions, Rule, Step } from '@quayside/contracts/rules/v1/rules';
import type { Violation } from '@quayside/errors';
import { ACTION_TYPES, type Actions } from '../actions/actions.service.ts';
import { masksIn, OPERATORS } from '../language/conditions.ts';
import { variablesIn } from '../language/templates.ts';
import { TRIGGERS, type Fact } from '../language/triggers.ts';
import { isSupplied, variableNamed, VARIABLES } from '../language/variables.ts';

type Place = 'rule' | 'branch' | 'failure section';

export function findRuleViolations(rule: Rule, actions: Actions): Violation[] {
  const facts = TRIGGERS.get(rule.on);
  if (!facts) return [{ field: 'on', message: `expected one of ${[...TRIGGERS.keys()].join(', ')}` }];
  return [...new RuleChecker(rule.on, facts, actions).steps(rule.steps, 'steps', 'rule')];
}

class RuleChecker {
  constructor(
    private readonly trigger: string,
    private readonly facts: readonly Fact[],
    private readonly actions: Actions,
  ) {}

  *steps(steps: Step[], list: string, place: Place): Generator<Violation> {
    for (const [index, step] of steps.entries()) {
      const at = `${list}[${index}]`;
      if (step.statement.case === undefined) {
        yield { field: at, message: `expected "if" or an action: ${Object.keys(ACTION_TYPES).join(', ')}` };
      } else if (step.statement.case !== 'if') {
        yield* this.action(step, at, place);
      } else if (place === 'rule') {
        yield* this.if(step, step.statement.value, at);
      } else {
        yield { field: `${at}.if`, message: `a ${place} holds only actions, so an "if" cannot stand in it` };
      }
    }
  }

  private *if(step: Step, conditions: Conditions, at: string): Generator<Violation> {
    const lists = (['all', 'any'] as const).filter((list) => conditions[list].length > 0);
    if (lists.length !== 1) yield { field: `${at}.if`, message: 'expected conditions under either "all" or "any"' };
    for (const list of lists) {
      for (const [index, each] of conditions[list].entries()) yield* this.condition(each, `${at}.if.${list}[${index}]`);
    }
    if (step.then.length + step.else.length === 0) yield { field: at, message: 'an "if" needs "then" or "else"' };
    if (step.onFailure.length > 0) yield { field: `${at}.onFailure`, message: 'belongs to an action, not to an "if"' };
    yield* this.steps(step.then, `${at}.then`, 'branch');
    yield* this.steps(step.else, `${at}.else`, 'branch');
  }

  private *condition({ property, operator }: Condition, at: string): Generator<Violation> {
    const variable = variableNamed(property);
    if (!variable) {
      yield { field: `${at}.property`, message: this.unknown(property) };
      return;
    }
    yield* this.supplied(property, `${at}.property`);
    const field = joinPath(at, operator.case ?? '');
    if (!operator.case || !OPERATORS[operator.case][variable.type]) {
      const fitting = Object.entries(OPERATORS).flatMap(([name, tests]) => (tests[variable.type] ? [name] : []));
      yield { field, message: `expected an operator that fits ${property}: ${fitting.join(', ')}` };
    } else if (variable.type === 'number' && !/^\d{1,20}$/.test(operator.value)) {
      yield { field, message: 'expected a whole number' };
    } else if (operator.case === 'matches' && masksIn(operator.value).length === 0) {
      yield { field, message: 'expected a mask, such as *.csv' };
    }
  }

  private *action(step: Step, at: string, place: Place): Generator<Violation> {
    const action = this.actions.of(step.statement);
    const field = `${at}.${step.statement.case}`;
    if (action.needsFile && !this.facts.includes('file')) {
      yield { field, message: `needs a file, and ${this.trigger} gives none` };
    }
    for (const each of action.check?.(step.statement.value) ?? [])
      yield { ...each, field: joinPath(field, each.field) };
    for (const [name, template] of Object.entries(action.templates?.(step.statement.value) ?? {})) {
      for (const variable of variablesIn(template)) yield* this.supplied(variable, `${field}.${name}`);
    }
    for (const branch of ['then', 'else'] as const) {
      if (step[branch].length > 0) yield { field: `${at}.${branch}`, message: 'belongs to an "if", not to an action' };
    }
    if (place !== 'failure section') yield* this.steps(step.onFailure, `${at}.onFailure`, 'failure section');
    else if (step.onFailure.length > 0) {
      yield { field: `${at}.onFailure`, message: 'an action in a failure section cannot have one of its own' };
    }
  }

  private *supplied(name: string, field: string): Generator<Violation> {
    const variable = variableNamed(name);
    if (variable && !isSupplied(variable, this.facts))
      yield { field, message: `${this.trigger} does not give ${name}` };
  }

  private unknown(property: string): string {
    const letters = (name: string): string => name.toUpperCase().replace(/[^A-Z\d]/g, '');
    const offered = [...VARIABLES].filter(([, each]) => isSupplied(each, this.facts)).map(([name]) => name);
    const meant = offered.find((name) => letters(name) === letters(property));
    if (meant) return `there is no such property; did you mean ${meant}?`;
    const related = offered.filter((name) => name.split('.')[0] === property.toUpperCase().split('.')[0]);
    return `there is no such property; expected one of ${(related.length > 0 ? related : offered).join(', ')}`;
  }
}
