import type { DescField, DescMessage, Message } from '@bufbuild/protobuf';
import { reflect, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { Injectable } from '@nestjs/common';
import { changedFields, isSection, joinPath, realmOf, rulesOf } from '@quayside/contracts';
import { RealmSchema, type Realm } from '@quayside/contracts/admin/v1/realms';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { invalidFields, type Violation } from '@quayside/errors';
import type { Draft } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { realmViolations } from './realm.policy.ts';
import type { RealmRow } from './realm.row.ts';

const CONTEXT = 'realm';

type Secrets = Partial<Record<string, string>>;

/** The place of one secret in a realm. */
interface Slot {
  readonly path: string;
  readonly field: DescField;
  readonly section: ReflectMessage;
  readonly sectionPath: string;
}

/** Keeps the secrets of a realm, sealed, beside the stored message that lacks them. */
@Injectable()
export class RealmSecrets {
  private readonly keys: Client<typeof SecretService>;

  constructor(peers: Peers) {
    this.keys = peers.client(SecretService);
  }

  async open(row: RealmRow, holder: Message): Promise<Realm> {
    const [realm, stored] = [realmOf(holder), await this.storedIn(row)];
    for (const { path, field, section } of slotsIn(realm)) if (stored[path]) section.set(field, stored[path]);
    return realm;
  }

  /** Checks the realm, and seals its secrets into the row. Gives the paths of those that change. */
  async prepare({ row, next, previous, dryRun }: Draft<DescMessage, RealmRow>): Promise<string[]> {
    const [realm, stored] = [realmOf(next), await this.storedIn(row)];
    const changed = changedFields(RealmSchema, realmOf(previous), realm);
    const secrets: Secrets = {};
    const violations: Violation[] = [];
    for (const slot of slotsIn(realm)) {
      const { path, field, section } = slot;
      const isKept = !section.isSet(field) && stored[path] !== undefined;
      const moved = isKept ? movedCompanionOf(slot, changed) : undefined;
      if (moved) violations.push({ field: path, message: `must be given again, or as "", when ${moved} changes` });
      if (isKept) section.set(field, stored[path]);
      if (section.get(field) === '') section.clear(field);
      else secrets[path] = section.get(field) as string;
    }
    if (violations.length === 0) violations.push(...realmViolations(realm));
    if (violations.length > 0) throw invalidFields(violations);

    const paths = Object.keys({ ...stored, ...secrets }).filter((path) => stored[path] !== secrets[path]);
    if (paths.length > 0 && !dryRun) row.sealedRealmSecrets = await this.seal(secrets);
    return paths;
  }

  private async storedIn({ sealedRealmSecrets: sealed }: RealmRow): Promise<Secrets> {
    if (!sealed) return {};
    const { plaintext } = await this.keys.open({ context: CONTEXT, sealed });
    return JSON.parse(Buffer.from(plaintext).toString()) as Secrets;
  }

  private async seal(secrets: Secrets): Promise<Buffer | null> {
    if (Object.keys(secrets).length === 0) return null;
    const { sealed } = await this.keys.seal({ context: CONTEXT, plaintext: Buffer.from(JSON.stringify(secrets)) });
    return Buffer.from(sealed);
  }
}

function slotsIn(realm: Realm): Slot[] {
  const within = (section: ReflectMessage, sectionPath: string): Slot[] =>
    section.fields.flatMap((field) => {
      const path = joinPath(sectionPath, field.jsonName);
      if (rulesOf(field).secret) return [{ path, field, section, sectionPath }];
      return isSection(field) && section.isSet(field) ? within(section.get(field), path) : [];
    });
  return within(reflect(RealmSchema, realm), '');
}

/** Else whoever may change an address could have the stored secret sent to a server of their own. */
function movedCompanionOf({ field, sectionPath }: Slot, changed: string[]): string | undefined {
  return rulesOf(field).goesWith.find((name) => changed.includes(joinPath(sectionPath, name)));
}
