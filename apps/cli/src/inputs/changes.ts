import { create, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { maskOf } from '@quayside/contracts';
import { ComplianceReasonSchema, type ComplianceReason } from '@quayside/contracts/api/v1/compliance_reason';
import { maskPathOf, readParameters } from '@quayside/document';
import { QuaysideError } from '@quayside/errors';
import type { Command } from 'commander';
import { collect } from './options.ts';
import { collectPair } from './settings.ts';

type Pairs = [string, string][];

export interface ChangeOptions {
  readonly set?: Pairs;
  readonly clear?: string[];
  readonly reason?: Pairs;
}

export function addSetOptions(command: Command, example: string): Command {
  return command
    .option('--set <field=value>', `such as ${example}; may be repeated`, collectPair)
    .option('--reason <requirement=text>', 'why the change may break the PCI DSS policy; may be repeated', collectPair);
}

export function addClearOption(command: Command): Command {
  return command.option('--clear <field>', 'go back to its default; may be repeated', collect);
}

/** The patch of a site or of the server's settings, and its mask. New reasons join the `earlier` ones. */
export function readChanges<Schema extends DescMessage>(
  schema: Schema,
  { set = [], clear = [], reason }: ChangeOptions,
  earlier: readonly ComplianceReason[] = [],
): { patch: MessageShape<Schema>; paths: string[] } {
  const patch = readParameters(schema, set).message;
  if (reason) {
    const reasons = new Map([...earlier.map((each) => [each.requirement, each.reason] as const), ...reason]);
    const complianceReasons = [...reasons].map(([requirement, text]) =>
      create(ComplianceReasonSchema, { requirement, reason: text }),
    );
    Object.assign(patch, { complianceReasons });
  }
  return { patch, paths: [...maskOf(schema, patch), ...clear.map(maskPathOf)] };
}

export function requireChange(paths: readonly string[]): void {
  if (paths.length === 0) throw new QuaysideError('invalid', 'Give an option that says what to change');
}

export function describeChange(changedFields: readonly string[], subject: string): string {
  return changedFields.length > 0
    ? `Changed ${changedFields.join(', ')} of ${subject}. No restart is needed.`
    : `Nothing changed for ${subject}.`;
}
