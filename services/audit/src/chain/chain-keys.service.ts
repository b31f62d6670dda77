import { randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import type { Client } from '@quayside/rpc';
import { Peers } from '@quayside/service';
import { ORIGIN, sealOf, type Head } from './links.ts';

const CONTEXT = 'audit chain';

/** The chain's key is stored only as the keys service has sealed it, so the database alone cannot forge a record. */
@Injectable()
export class ChainKeys {
  private readonly secrets: Client<typeof SecretService>;
  private opened?: { readonly sealedKey: Buffer; readonly key: Buffer };

  constructor(peers: Peers) {
    this.secrets = peers.client(SecretService);
  }

  async newHead(): Promise<Head> {
    const key = randomBytes(32);
    const { sealed } = await this.secrets.seal({ context: CONTEXT, plaintext: key });
    return { ...ORIGIN, sealedKey: Buffer.from(sealed), seal: sealOf(key, ORIGIN) };
  }

  async keyOf({ sealedKey }: Head): Promise<Buffer> {
    if (this.opened?.sealedKey.equals(sealedKey)) return this.opened.key;
    const { plaintext } = await this.secrets.open({ context: CONTEXT, sealed: sealedKey });
    this.opened = { sealedKey, key: Buffer.from(plaintext) };
    return this.opened.key;
  }
}
