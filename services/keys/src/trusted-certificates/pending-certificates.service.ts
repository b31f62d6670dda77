import type { X509Certificate } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { fingerprintOf, labelOf } from '@quayside/certificates';
import type { Actor, Connection } from '@quayside/contracts/events/v1/event';
import { Database, type Transaction } from '@quayside/database';
import { QuaysideError } from '@quayside/errors';
import { Outbox } from '@quayside/events';
import { Clock } from '@quayside/service';
import { LessThanOrEqual, MoreThan } from 'typeorm';
import { encodeDetails } from '../x509/details.mapper.ts';
import { PendingCertificateRow } from './pending-certificate.entity.ts';

const MAX_FOR_SITE = 100;
const MAX_FOR_ADDRESS = 20;
const KEPT_MS = 30 * 86_400_000;

/** Strangers fill this list. A full one takes no more, so a flood can neither push an entry out nor swell the audit trail. */
@Injectable()
export class PendingCertificates {
  constructor(
    private readonly database: Database,
    private readonly outbox: Outbox,
    private readonly clock: Clock,
  ) {}

  async note(site: string, certificate: X509Certificate, problem: string, connection?: Connection): Promise<void> {
    const entry = { site, fingerprint: fingerprintOf(certificate), remoteAddress: connection?.remoteAddress ?? '' };
    if (!(await this.database.use((manager) => this.hasRoomFor(manager, entry)))) return;
    await this.database.transaction(async (tx) => {
      await this.database.lock(tx, `pending/${site}`);
      await tx.delete(PendingCertificateRow, { site, firstSeenAt: LessThanOrEqual(this.oldest()) });
      if (!(await this.hasRoomFor(tx, entry))) return;
      const content = { pem: certificate.toString(), details: encodeDetails(certificate) };
      await tx.insert(PendingCertificateRow, {
        ...entry,
        ...content,
        problem,
        firstSeenAt: new Date(this.clock.now()),
      });
      const change = { kind: 'pendingCertificate', name: entry.fingerprint };
      const message = `${labelOf(certificate)}: ${problem}`;
      await this.outbox.add(tx, { type: 'pendingCertificate.created', site, actor: { connection }, change, message });
    });
  }

  list(site: string): Promise<PendingCertificateRow[]> {
    const where = { site, firstSeenAt: MoreThan(this.oldest()) };
    return this.database.use((manager) =>
      manager.find(PendingCertificateRow, { where, order: { firstSeenAt: 'ASC' } }),
    );
  }

  async require(site: string, given: string): Promise<PendingCertificateRow> {
    const fingerprint = given.replace(/[:\s]/g, '').toLowerCase();
    const row = await this.database.use((manager) =>
      manager.findOneBy(PendingCertificateRow, { site, fingerprint, firstSeenAt: MoreThan(this.oldest()) }),
    );
    if (row) return row;
    const message = `There is no pending certificate with the SHA-256 fingerprint ${given} in the site "${site}"`;
    throw new QuaysideError('notFound', message);
  }

  async delete(site: string, given: string, actor: Actor): Promise<void> {
    const { fingerprint } = await this.require(site, given);
    await this.database.transaction(async (tx) => {
      const { affected } = await tx.delete(PendingCertificateRow, { site, fingerprint });
      const change = { kind: 'pendingCertificate', name: fingerprint };
      if (affected) await this.outbox.add(tx, { type: 'pendingCertificate.deleted', site, actor, change });
    });
  }

  private async hasRoomFor(
    manager: Transaction,
    entry: Pick<PendingCertificateRow, 'site' | 'fingerprint' | 'remoteAddress'>,
  ): Promise<boolean> {
    const rows = await manager.find(PendingCertificateRow, {
      select: { fingerprint: true, remoteAddress: true },
      where: { site: entry.site, firstSeenAt: MoreThan(this.oldest()) },
    });
    return (
      rows.length < MAX_FOR_SITE &&
      rows.filter(({ remoteAddress }) => remoteAddress === entry.remoteAddress).length < MAX_FOR_ADDRESS &&
      !rows.some(({ fingerprint }) => fingerprint === entry.fingerprint)
    );
  }

  private oldest(): Date {
    return new Date(this.clock.now() - KEPT_MS);
  }
}
