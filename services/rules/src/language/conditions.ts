import type { Condition, Conditions } from '@quayside/contracts/rules/v1/rules';
import { foldName } from '@quayside/resources';
import { matchesMask } from '@quayside/text';
import type { Context } from './context.ts';
import { variableNamed, type ValueType } from './variables.ts';

export type OperatorName = NonNullable<Condition['operator']['case']>;
type Test = (value: string, operand: string) => boolean;

const ofText = (test: Test): Partial<Record<ValueType, Test>> => {
  const folded: Test = (value, operand) => test(foldName(value), foldName(operand));
  return { text: folded, path: folded };
};

const ofNumbers = (test: (value: bigint, operand: bigint) => boolean): Partial<Record<ValueType, Test>> => ({
  number: (value, operand) => value !== '' && test(BigInt(value), BigInt(operand)),
});

/** How each operator tests each type that it fits. A list passes if any of its items does. */
export const OPERATORS: Record<OperatorName, Partial<Record<ValueType, Test>>> = {
  equals: { ...ofText((value, operand) => value === operand), ...ofNumbers((value, operand) => value === operand) },
  less: ofNumbers((value, operand) => value < operand),
  lessOrEquals: ofNumbers((value, operand) => value <= operand),
  greater: ofNumbers((value, operand) => value > operand),
  greaterOrEquals: ofNumbers((value, operand) => value >= operand),
  contains: ofText((value, operand) => value.includes(operand)),
  startsWith: ofText((value, operand) => value.startsWith(operand)),
  matches: ofText((value, operand) => masksIn(operand).some((mask) => matchesMask(value, mask))),
  memberOf: { groups: (group, operand) => foldName(group) === foldName(operand) },
};

export function masksIn(operand: string): string[] {
  return operand
    .split(/[,;]/)
    .map((mask) => mask.trim())
    .filter((mask) => mask !== '');
}

export function areMet({ all, any }: Conditions, context: Context): boolean {
  const isMet = (condition: Condition): boolean => holds(condition, context) !== condition.not;
  return any.length > 0 ? any.some(isMet) : all.every(isMet);
}

function holds({ property, operator }: Condition, context: Context): boolean {
  const variable = variableNamed(property);
  if (!variable || !operator.case) return false;
  const test = OPERATORS[operator.case][variable.type];
  return [variable.read(context)].flat().some((value) => test?.(value, operator.value));
}
