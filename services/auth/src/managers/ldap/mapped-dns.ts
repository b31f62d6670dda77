import type { GroupMapping } from '@quayside/contracts/auth/v1/auth_managers';
import { dnKey } from '@quayside/text';

/** Lets a mapping spell a group's DN in another way than the server does. */
export class MappedDns {
  private readonly byKey: Map<string | undefined, GroupMapping[]>;

  constructor(mappings: readonly GroupMapping[]) {
    this.byKey = Map.groupBy(mappings, ({ from }) => dnKey(from));
    this.byKey.delete(undefined);
  }

  spellingsOf(dn: string): string[] {
    const mappings = this.byKey.size > 0 ? this.byKey.get(dnKey(dn)) : undefined;
    return [dn, ...(mappings?.map(({ from }) => from) ?? [])];
  }
}
