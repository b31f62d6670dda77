import { randomUUID } from 'node:crypto';
import type { Delivery, RenamePlan } from '../deliver.ts';

/** A delivery whose checkpoint is in memory. Those that share `reserved` see each other's reservations. */
export function deliveryOf(
  path: string,
  content: string | Buffer,
  options: Partial<Delivery> = {},
  reserved = new Map<string, string>(),
): Delivery {
  const id = randomUUID();
  const checkpoint = {
    plan: undefined as RenamePlan | undefined,
    async save(plan: RenamePlan | undefined) {
      checkpoint.plan = plan;
    },
    async reserve(plan: RenamePlan) {
      if ((reserved.get(plan.url) ?? id) !== id) return false;
      reserved.set(plan.url, id);
      checkpoint.plan = plan;
      return true;
    },
  };
  return {
    id,
    path,
    whenExists: 'overwrite',
    createFolders: false,
    checkpoint,
    async *content() {
      yield Buffer.from(content);
    },
    ...options,
  };
}
