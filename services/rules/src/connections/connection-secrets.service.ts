import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { ConnectionSchema } from '@quayside/contracts/rules/v1/connections';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import type { ConnectionRow } from './connection.entity.ts';

export const SECRET_FIELDS = ['password', 'privateKey', 'passphrase'] as const;
export type Secrets = Partial<Record<(typeof SECRET_FIELDS)[number], string>>;

@Injectable()
export class ConnectionSecrets {
  private readonly keys: Client<typeof SecretService>;

  constructor(peers: Peers) {
    this.keys = peers.client(SecretService);
  }

  async open({ id, sealedSecrets: sealed }: ConnectionRow): Promise<Secrets> {
    if (!sealed) return {};
    const secrets = fromBinary(ConnectionSchema, (await this.keys.open({ context: id, sealed })).plaintext);
    return Object.fromEntries(SECRET_FIELDS.map((field) => [field, secrets[field]]));
  }

  async seal({ id }: ConnectionRow, secrets: Secrets): Promise<Buffer | null> {
    const plaintext = toBinary(ConnectionSchema, create(ConnectionSchema, secrets));
    return plaintext.length === 0 ? null : Buffer.from((await this.keys.seal({ context: id, plaintext })).sealed);
  }
}
