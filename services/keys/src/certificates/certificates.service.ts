import { createPrivateKey, type KeyObject, type X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { Injectable } from '@nestjs/common';
import { chainFor, labelOf, parseChain, pemOf, requireUsable, type Chain, type Contents } from '@quayside/certificates';
import { CertificateSchema, type Certificate } from '@quayside/contracts/keys/v1/certificates';
import { Database } from '@quayside/database';
import { invalidField, messageOf } from '@quayside/errors';
import { ResourceStores, type Draft, type ResourceStore } from '@quayside/resources';
import { Clock } from '@quayside/service';
import { inField } from '../in-field.ts';
import { SlowWork } from '../slow-work/slow-work.service.ts';
import type { Binding } from '../vault/envelope.ts';
import { Vault } from '../vault/vault.service.ts';
import { decodeDetails, encodeDetails } from '../x509/details.mapper.ts';
import { CertificateRow } from './certificate.entity.ts';

const FILES = ['certificate', 'privateKey', 'chain'] as const;

export interface Held {
  readonly chain: Chain;
  readonly key: KeyObject;
}

/** Every entry has its private key and has been tried with OpenSSL, so a site can serve whichever it names. */
@Injectable()
export class Certificates {
  readonly store: ResourceStore<typeof CertificateSchema, CertificateRow>;

  constructor(
    stores: ResourceStores,
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly slow: SlowWork,
    private readonly clock: Clock,
  ) {
    this.store = stores.of({
      schema: CertificateSchema,
      entity: CertificateRow,
      signals: ['sites'],
      prepare: (draft) => this.prepare(draft),
      present(found) {
        for (const { row, resource } of found) Object.assign(resource, { details: decodeDetails(row), pem: row.chain });
      },
    });
  }

  async use(site: string, name: string): Promise<{ chain: string; privateKey: string }> {
    const row = await this.require(site, name);
    return { chain: row.chain, privateKey: (await this.vault.open(bindingOf(row), row.sealedKey)).toString() };
  }

  async held(site: string, name: string): Promise<Held> {
    return this.open(await this.require(site, name));
  }

  private require(site: string, name: string): Promise<CertificateRow> {
    return this.database.use((manager) => this.store.require(manager, site, name));
  }

  private async open(row: CertificateRow): Promise<Held> {
    return {
      chain: parseChain(row.chain),
      key: createPrivateKey(await this.vault.open(bindingOf(row), row.sealedKey)),
    };
  }

  private async prepare({
    row,
    next,
    previous,
    names,
  }: Draft<typeof CertificateSchema, CertificateRow>): Promise<string[]> {
    if (names('certificate') && !next.certificate) throw invalidField('certificate', 'is required');
    if (!FILES.some((field) => next[field])) return [];
    const stored = previous && (await this.open(row));
    const { chain, key } = this.sortOut(await this.read(next), next, stored);

    // A certificate that has expired since its import must not make an unchanged configuration fail.
    const pem = pemOf(chain);
    if (pem === row.chain) return [];
    const privateKey = pkcs8Of(key);
    await inField('certificate', () => chain.forEach((each) => requireUsable(each, this.clock.now())));
    try {
      createSecureContext({ cert: pem, key: privateKey });
    } catch (error) {
      throw invalidField('certificate', `TLS cannot use it (${messageOf(error).split(':').at(-1)})`);
    }
    row.chain = pem;
    row.details = encodeDetails(chain[0]);
    row.sealedKey = this.vault.seal(bindingOf(row), Buffer.from(privateKey));
    return stored?.chain[0].checkPrivateKey(key) ? ['certificate'] : ['certificate', 'privateKey'];
  }

  private async read(given: Certificate): Promise<Contents> {
    const all: Contents[] = [];
    for (const field of FILES) {
      const file = given[field];
      if (file) all.push(await inField(field, () => this.slow.run('readCertificateFile', file, given.passphrase)));
    }
    const distinct = new Map(all.flatMap(({ keys }) => keys).map((key) => [pkcs8Of(key), key]));
    return { certificates: all.flatMap(({ certificates }) => certificates), keys: [...distinct.values()] };
  }

  private sortOut({ certificates, keys }: Contents, given: Certificate, stored?: Held): Held {
    const keyField = given.privateKey ? 'privateKey' : 'certificate';
    if (keys.length > 1) throw invalidField(keyField, `there are ${keys.length} private keys; give one`);
    if (given.privateKey && keys.length === 0) throw invalidField('privateKey', 'the file holds no private key');
    const key = keys[0] ?? stored?.key;
    if (!key) throw invalidField('privateKey', 'is required, as the certificate comes without its private key');

    const kept: X509Certificate[] =
      given.certificate || !stored ? [] : stored.chain.slice(0, given.chain ? 1 : undefined);
    const candidates = [...certificates, ...kept];
    const [first] = candidates;
    if (!first) throw invalidField('certificate', 'the file holds no certificate');
    const chain = chainFor(key, candidates, this.clock.now());
    if (chain) return { chain, key };
    const which = keys.length > 0 ? 'the private key' : 'the stored private key';
    const own = candidates.find(({ ca }) => !ca) ?? first;
    throw invalidField(keyField, `${which} does not fit the certificate ${labelOf(own)}`);
  }
}

function bindingOf({ site, id }: CertificateRow): Binding {
  return ['certificate', site, id];
}

function pkcs8Of(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}
