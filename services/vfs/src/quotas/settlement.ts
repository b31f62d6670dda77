import type { CommitRequest } from '@quayside/contracts/vfs/v1/journal';
import type { Context, Intent } from '../journal/change.ts';
import { endReservations, holderOf } from './reservations.repository.ts';
import { addToUsage, doubtUsage } from './usage.repository.ts';

/** Turns a change's reservations into usage, in the transaction of its event. */
export async function settle({ db, storage }: Context, { request, event, growth }: Intent): Promise<void> {
  if (event.type === 'file.held') return;
  const paths = [request.path, event.file?.destination ?? ''].filter((path) => path !== '');
  if (growth) await addToUsage(db, request.site, storage, growth);
  else await doubtUsage(db, request.site, paths);
  await endReservations(db, request.site, holdersIn(request));
}

export function holdersIn({ id, change: { value } }: CommitRequest): string[] {
  const keys = ['stagedKey', 'heldKey', 'copyKey'].map((field) => (Reflect.get(value ?? {}, field) ?? '') as string);
  return [id, ...keys.filter((key) => key !== '').map(holderOf)];
}
