import type { DescEnum, DescField, DescMessage } from '@bufbuild/protobuf';
import { rulesOf } from '@quayside/contracts';

/** The fields that stand in a message's document, with those of an inline message in its place. */
export function documentFields(schema: DescMessage): DescField[] {
  return schema.fields.flatMap((field) =>
    field.message && rulesOf(field).inline ? documentFields(field.message) : [field],
  );
}

/** RIGHT_SHOW_IN_PARENT is written `showInParent`. */
export function enumName(schema: DescEnum, number: number): string {
  const name = schema.value[number]?.localName;
  return name?.toLowerCase().replace(/_(.)/g, (_, letter: string) => letter.toUpperCase()) ?? String(number);
}

/** The zero value means "not given", and cannot be written. */
export function enumChoices(schema: DescEnum): Map<string, number> {
  const values = schema.values.filter(({ number }) => number !== 0);
  return new Map(values.map(({ number }) => [enumName(schema, number), number]));
}

export function isMaterial(field: DescField): boolean {
  return rulesOf(field).material || rulesOf(field).secret;
}

/** Offers the choice that was probably meant, or else all of them. */
export function suggest(typed: string, choices: readonly string[]): string {
  const plain = (word: string): string => word.toLowerCase().replace(/[-_\s]/g, '');
  const word = plain(typed.slice(0, 100));
  const [best] = choices
    .map((choice) => ({ choice, cost: distance(word, plain(choice)) }))
    .filter(({ cost }) => cost <= Math.max(1, Math.floor(word.length / 3)))
    .sort((a, b) => a.cost - b.cost);
  if (best) return `did you mean "${best.choice}"?`;
  return choices.length > 0 ? `expected one of ${choices.join(', ')}` : 'expected none';
}

/** The fewest letters to add, drop, change or swap with a neighbour. */
function distance(a: string, b: string): number {
  const rows: number[][] = [];
  const at = (i: number, j: number): number => (i === 0 || j === 0 ? i + j : (rows[i]?.[j] ?? Infinity));
  for (let i = 1; i <= a.length; i++) {
    const row: number[] = (rows[i] = []);
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      const changed = at(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row[j] = Math.min(at(i - 1, j) + 1, at(i, j - 1) + 1, changed, swapped ? at(i - 2, j - 2) + 1 : Infinity);
    }
  }
  return at(a.length, b.length);
}
