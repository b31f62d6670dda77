import { Injectable } from '@nestjs/common';
import type { User, UserSchema } from '@quayside/contracts/auth/v1/users';
import { TrustService, type KeyReference } from '@quayside/contracts/keys/v1/trust';
import { invalidFields } from '@quayside/errors';
import { foldName, type Draft } from '@quayside/resources';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { UserRow } from './user.entity.ts';

const KINDS = [
  { field: 'storedKeys', column: 'storedKeyIds', list: 'sshKeys', noun: 'stored SSH key' },
  { field: 'certificates', column: 'certificateIds', list: 'trustedCertificates', noun: 'trusted certificate' },
] as const;

/**
 * Ties users to what the keys service holds. A tie is an ID, which is looked up at each use, so it follows a rename,
 * ends with a removal, and passes to no namesake.
 */
@Injectable()
export class Ties {
  private readonly trust: Client<typeof TrustService>;

  constructor(peers: Peers) {
    this.trust = peers.client(TrustService);
  }

  /** In SSH wire form. It asks even about none, so that neither the time taken nor an outage tells who has any. */
  async storedKeysOf(site: string, ids: string[]): Promise<Uint8Array[]> {
    const { sshKeys } = await this.trust.resolveKeys({ site, sshKeys: ids.map((id) => ({ id })) });
    return sshKeys.map(({ publicKey }) => publicKey);
  }

  /** The fingerprints of those of the certificates that the site still trusts. */
  async trustedAmong(site: string, ids: string[]): Promise<string[]> {
    if (ids.length === 0) return [];
    const found = await this.trust.resolveKeys({ site, trustedCertificates: ids.map((id) => ({ id })) });
    return found.trustedCertificates.map(({ fingerprint }) => fingerprint);
  }

  /** Puts the IDs into the row, and the names into the order and spelling of a reply. */
  async prepare({ row, next, names, dryRun }: Draft<typeof UserSchema, UserRow>): Promise<void> {
    for (const { field, column, list, noun } of KINDS.filter((kind) => names(kind.field))) {
      const given = next[field];
      const asked = { site: row.site, [list]: given.map((name) => ({ name })) };
      const known = given.length > 0 ? (await this.trust.resolveKeys(asked))[list] : [];
      const matches = given.map(
        (name) =>
          known.find(({ id }) => id === name.toLowerCase()) ??
          known.find((each) => foldName(each.name) === foldName(name)),
      );
      const missing = [...given.entries()].filter(([index]) => !matches[index]);
      if (missing.length > 0 && !dryRun) {
        throw invalidFields(
          missing.map(([index, name]) => ({ field: `${field}[${index}]`, message: `there is no ${noun} "${name}"` })),
        );
      }
      const tied = [...new Set(matches.filter((each) => each !== undefined))];
      row[column] = tied.map(({ id }) => id);
      next[field] = [...namesOf(tied), ...missing.map(([, name]) => name)];
    }
  }

  /** The users are of one site. */
  async present(site: string, found: { row: UserRow; resource: User }[]): Promise<void> {
    for (const { field, column, list } of KINDS) {
      const ids = [...new Set(found.flatMap(({ row }) => row[column]))];
      const asked = { site, [list]: ids.map((id) => ({ id })) };
      const known = ids.length > 0 ? (await this.trust.resolveKeys(asked))[list] : [];
      const byId = new Map(known.map((each) => [each.id, each]));
      for (const { row, resource } of found) resource[field] = namesOf(row[column].flatMap((id) => byId.get(id) ?? []));
    }
  }
}

function namesOf(references: KeyReference[]): string[] {
  return references.map(({ name }) => name).sort();
}
