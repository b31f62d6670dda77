import { create, type DescMessage, type MessageInitShape } from '@bufbuild/protobuf';
import { keyFieldOf, rulesOf } from '@quayside/contracts';
import { ActorSchema } from '@quayside/contracts/events/v1/event';
import { hasCode, QuaysideError } from '@quayside/errors';
import { foldName, type ResourceRow, type ResourceStore } from '@quayside/resources';

/** Makes those of a kind's resources that every site has, unless they are there. */
export async function ensureBuiltIns<Schema extends DescMessage, Row extends ResourceRow>(
  store: ResourceStore<Schema, Row>,
  schema: Schema,
  site: string,
): Promise<void> {
  for (const name of builtInsOf(schema)) {
    const resource = create(schema, { name } as unknown as MessageInitShape<Schema>);
    await store.create({ site, dryRun: false }, resource, create(ActorSchema)).catch((error: unknown) => {
      if (!hasCode(error, 'alreadyExists')) throw error;
    });
  }
}

export function refuseBuiltIn(schema: DescMessage, name: string, fate: 'deleted' | 'renamed'): void {
  const builtIn = builtInsOf(schema).find((each) => foldName(each) === foldName(name));
  if (builtIn === undefined) return;
  const noun = schema.name.toLowerCase();
  throw new QuaysideError('conflict', `Every site has the ${noun} "${builtIn}", so it cannot be ${fate}`);
}

function builtInsOf(schema: DescMessage): string[] {
  return rulesOf(keyFieldOf(schema)).builtIn.split(', ');
}
