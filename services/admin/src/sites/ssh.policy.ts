import type { Site } from '@quayside/contracts/admin/v1/sites';
import type { Violation } from '@quayside/errors';
import { algorithmProblem, namesIn } from '@quayside/ssh/algorithms';

/** The lists of SSH algorithms that the gateway could not serve. */
export function sshViolations({ sshOptions }: Site): Violation[] {
  return (['ciphers', 'macs', 'keyExchanges'] as const).flatMap((kind) => {
    const message = algorithmProblem(kind, namesIn(sshOptions?.[kind] ?? ''));
    return message ? [{ field: `sshOptions.${kind}`, message }] : [];
  });
}
