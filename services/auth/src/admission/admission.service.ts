import { randomUUID } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { millisecondsOf } from '@quayside/contracts';
import { SeatSchema, type AdmissionTerms } from '@quayside/contracts/auth/v1/admission';
import type { AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Connection } from '@quayside/contracts/events/v1/event';
import { IpList, isPrivate } from '@quayside/ip-rules';
import { Bans } from '../bans/bans.service.ts';
import { capsOnLogins, type CapReason } from './caps.ts';
import { Seats } from './seats.service.ts';

interface Attempt {
  readonly site: string;
  readonly connection?: Connection;
  readonly terms?: AdmissionTerms;
}

export interface Objection {
  readonly refusal: CapReason | 'ipDenied' | 'ipBanned';
  /** For the audit trail. */
  readonly message: string;
  /** Set if the client may hear why. */
  readonly toClient?: string;
}

/** The refusals that a guess can earn. Those that look the same to the client count the same. */
const GUESSES = new Set([
  'badPassword',
  'noPassword',
  'badKey',
  'badCertificate',
  'badCard',
  'badToken',
  'badCode',
  'codesPaused',
  'missingCode',
  'notEnrolled',
  'noRadius',
  'challengeExpired',
  'credentialNotAllowed',
  'accountLocked',
  'directoryLocked',
  'notAdmitted',
  'gone',
  'ipDenied',
]);

/** What a sign-in needs beyond the right credentials: a welcome address, and a free seat. */
@Injectable()
export class Admission {
  constructor(
    private readonly seats: Seats,
    private readonly bans: Bans,
  ) {}

  /** Comes before any credential is looked at, since a gateway may not have heard of a ban yet. */
  async screen({ site, connection, terms }: Attempt): Promise<Objection | undefined> {
    const ban = terms?.autoBan && (await this.bans.find(site, connection?.remoteAddress ?? ''));
    return ban && { refusal: 'ipBanned', message: `The address is banned (${ban.reason})` };
  }

  /** For a client that has proved who it is. With no objection, it has a seat until `leave`. */
  async admit(
    { site, connection, terms }: Attempt,
    { id, login, settings }: { id: string; login: string; settings: AccountSettings },
  ): Promise<Objection | undefined> {
    const { allowed, description } = new IpList(settings.ipAccess).decide(connection?.remoteAddress ?? '');
    if (!allowed)
      return { refusal: 'ipDenied', message: `The account's ipAccess refuses the address by ${description}` };
    if (!terms) return undefined;
    const seat = create(SeatSchema, { site, actor: { user: login, userId: id, connection } });
    const full = await this.seats.take(terms.nodeId, seat, capsOnLogins(terms.limits, settings.limits));
    return full && { refusal: full.reason, message: full.message, toClient: terms.limits?.message || full.message };
  }

  leave(connectionId: string): Promise<void> {
    return this.seats.release([connectionId]);
  }

  /** A failure that is given an `id` counts once, however often it is told. */
  async noteFailure({ site, connection, terms }: Attempt, refusal: string, id: string = randomUUID()): Promise<void> {
    const { autoBan } = terms ?? {};
    const policy = autoBan?.failedSignIns;
    if (!policy?.enabled || !connection || (!policy.privateAddresses && isPrivate(connection.remoteAddress))) return;
    const isUnknown = refusal === 'unknownLogin';
    if (!isUnknown && !(policy.wrongPasswords && GUESSES.has(refusal))) return;
    const { attempts: limit = 1 } = policy;
    await this.bans.strike(
      { id, site, connection, autoBan, count: 1, reason: isUnknown ? 'badUsername' : 'badPassword' },
      { setting: 'failedSignIns', limit, withinMs: millisecondsOf(policy.within), what: 'failed sign-ins' },
    );
  }
}
