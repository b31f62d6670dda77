import { harmless } from './text.ts';

export function warnOfUnanswered({ unanswered }: { unanswered: readonly string[] }): void {
  if (unanswered.length > 0) console.error(harmless(`These nodes did not answer: ${unanswered.join(', ')}.`));
}
