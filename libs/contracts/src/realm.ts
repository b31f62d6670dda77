import { clone, create, type Message } from '@bufbuild/protobuf';
import { RealmSchema, type Realm } from './gen/quayside/admin/v1/realms_pb.ts';

/** A copy of the realm's fields of a site, or of the server's settings. */
export function realmOf(holder: Message | undefined): Realm {
  const fields = RealmSchema.fields.map(({ localName }) => [localName, holder && Reflect.get(holder, localName)]);
  return clone(RealmSchema, create(RealmSchema, Object.fromEntries(fields) as Partial<Realm>));
}

/** The path that a listener keeps for single sign-on. */
export function signOnPathOf({ path = '/sso' }: { readonly path?: string }): string {
  return path;
}
