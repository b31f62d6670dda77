import { create, equals, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { realmOf } from '@quayside/contracts';
import { RealmSchema, RealmService, type Realm } from '@quayside/contracts/admin/v1/realms';
import type { Site } from '@quayside/contracts/admin/v1/sites';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { Database } from '@quayside/database';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';

/** In place of a site's name: the realm of the administrators. */
export const SERVER = '';

const NONE = create(RealmSchema);

/** Gives the outside servers of a site's sign-in, with their secrets. A realm stays the same object until it changes. */
@Injectable()
export class Realms {
  private readonly admin: Client<typeof RealmService>;
  private readonly secrets: Client<typeof SecretService>;
  private readonly known = new Map<string, { realm: Realm; sealed?: Buffer }>();

  constructor(
    private readonly database: Database,
    peers: Peers,
  ) {
    this.admin = peers.client(RealmService);
    this.secrets = peers.client(SecretService);
  }

  async of(site: string): Promise<Realm> {
    if (site === SERVER) return this.remember(site, await this.fetch(site));
    const [copy] = await this.database.query<{ sealed: Buffer | null }>(
      'SELECT sealed_realm AS sealed FROM site_copies WHERE site = $1',
      [site],
    );
    if (!copy?.sealed) {
      this.known.delete(site);
      return NONE;
    }
    const { sealed } = copy;
    const known = this.known.get(site);
    if (known?.sealed?.equals(sealed)) return known.realm;
    const { plaintext } = await this.secrets.open({ context: contextOf(site), sealed });
    return this.remember(site, fromBinary(RealmSchema, plaintext), sealed);
  }

  /** What the site's copy holds, so that its users sign in while the admin service is down. */
  async sealedFor(site: Site): Promise<Buffer | null> {
    if (equals(RealmSchema, realmOf(site), NONE)) return null;
    const plaintext = toBinary(RealmSchema, await this.fetch(site.name));
    return Buffer.from((await this.secrets.seal({ context: contextOf(site.name), plaintext })).sealed);
  }

  private async fetch(site: string): Promise<Realm> {
    return (await this.admin.getRealm({ site })).realm ?? NONE;
  }

  private remember(site: string, read: Realm, sealed?: Buffer): Realm {
    const before = this.known.get(site)?.realm;
    const realm = before && equals(RealmSchema, before, read) ? before : read;
    this.known.set(site, { realm, sealed });
    return realm;
  }
}

function contextOf(site: string): string {
  return `realm/${site}`;
}
