import { createPrivateKey, generateKeyPairSync } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { hostOf, selfSign } from '@quayside/certificates';
import { Database, type Transaction } from '@quayside/database';
import { Outbox, Signals } from '@quayside/events';
import { Clock } from '@quayside/service';
import { Vault } from '../vault/vault.service.ts';
import { SelfSignedRow } from './self-signed.entity.ts';

const DAY = 86_400_000;
/** Apple's clients refuse a server certificate that lasts more than 825 days. */
const LIFE = 820 * DAY;
const RENEW_BEFORE = 30 * DAY;
const LOOPBACK = ['localhost', '127.0.0.1', '::1'];

/** The certificate of a site that names none. A renewal keeps the key, so that a pinned public key stays right. */
@Injectable()
export class SelfSigned {
  constructor(
    private readonly vault: Vault,
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly signals: Signals,
    private readonly clock: Clock,
  ) {}

  async use(site: string, wanted: string): Promise<{ chain: string; privateKey: string }> {
    const row = await this.current(site, wanted);
    return { chain: row.certificate, privateKey: await this.keyOf(row) };
  }

  /** With no host wanted, it keeps the one that it has. */
  async current(site: string, wanted = ''): Promise<SelfSignedRow> {
    const host = hostOf(wanted)?.value ?? '';
    const fits = (row: SelfSignedRow): boolean =>
      row.renewAt.getTime() > this.clock.now() && ['', row.host, ...LOOPBACK].includes(host);
    const seen = await this.database.use((manager) => manager.findOneBy(SelfSignedRow, { site }));
    if (seen && fits(seen)) return seen;
    return this.database.transaction(async (tx) => {
      await this.database.lock(tx, `selfSigned/${site}`);
      const row = await tx.findOneBy(SelfSignedRow, { site });
      return row && fits(row) ? row : this.make(tx, site, host || (row?.host ?? ''), row);
    });
  }

  private async make(tx: Transaction, site: string, host: string, old: SelfSignedRow | null): Promise<SelfSignedRow> {
    const now = this.clock.now();
    const key = old
      ? createPrivateKey(await this.keyOf(old))
      : generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
    const subject = { commonName: `Quayside ${site}`.slice(0, 64) };
    const alternativeNames = [host || 'localhost', ...LOOPBACK];
    const validity = { notBefore: new Date(now - DAY), notAfter: new Date(now + LIFE) };
    const row = {
      site,
      host,
      certificate: (await selfSign(key, { subject, alternativeNames }, validity)).toString(),
      sealedKey: this.vault.seal(['selfSigned', site], Buffer.from(key.export({ type: 'pkcs8', format: 'pem' }))),
      renewAt: new Date(now + LIFE - RENEW_BEFORE),
    };
    await tx.upsert(SelfSignedRow, row, ['site']);
    if (old) this.database.afterCommit(tx, () => this.signals.send('sites', site));
    const change = { kind: 'certificate', name: 'self-signed' };
    await this.outbox.add(tx, { type: old ? 'certificate.renewed' : 'certificate.created', site, change });
    return row;
  }

  private async keyOf({ site, sealedKey }: SelfSignedRow): Promise<string> {
    return (await this.vault.open(['selfSigned', site], sealedKey)).toString();
  }
}
