import { Injectable } from '@nestjs/common';
import type { SignInRequest } from '@quayside/contracts/auth/v1/sign_in';
import { Database } from '@quayside/database';
import { ArrayContains } from 'typeorm';
import type { Question } from '../managers/auth-manager.ts';
import { Passwords } from '../passwords/passwords.service.ts';
import { blobsOf, normalBlob } from '../users/ssh-keys.ts';
import { Ties } from '../users/ties.service.ts';
import { UserRow } from '../users/user.entity.ts';
import { Users } from '../users/users.service.ts';
import type { Refusal } from './refusals.ts';
import { isSsh, type Evidence } from './sign-in.policy.ts';
import { SmartCards } from './smart-cards.service.ts';

/** Whom a client claims to be, or why that is nobody, and what was found of its credentials. */
export interface Examination {
  readonly claimed: UserRow | Refusal;
  readonly evidence: Evidence;
  /** For the audit trail, if the refusal's own words say too little. */
  readonly message?: string;
  /** What the directory must know before it can judge the password. */
  readonly question?: Question;
}

/** Checks credentials. It does the same work for an account that does not exist, so the time gives no login away. */
@Injectable()
export class Credentials {
  constructor(
    private readonly users: Users,
    private readonly ties: Ties,
    private readonly cards: SmartCards,
    private readonly passwords: Passwords,
    private readonly database: Database,
  ) {}

  /** The user whom the login names or, with no login, the holder of the smart card or the only one tied to the certificate. */
  async claimedUser(request: SignInRequest): Promise<UserRow | Refusal> {
    const { site, login, certificateId } = request;
    // Also with a login, since the card may be what earns its holder an account.
    const holder = await this.cards.holderOf(request);
    if (login === '' && holder && (typeof holder !== 'string' || certificateId === '')) return holder;
    if (login !== '' || certificateId === '') return (await this.users.find(site, login)) ?? 'unknownLogin';
    const where = { site, certificateIds: ArrayContains([certificateId]) };
    const [first, second] = await this.database.use((manager) => manager.find(UserRow, { where, take: 2 }));
    return second ? 'sharedCertificate' : (first ?? 'badCertificate');
  }

  async examine(row: UserRow | null, request: SignInRequest): Promise<Evidence> {
    const evidence: Evidence = {};
    if (request.password !== undefined)
      evidence.password = (await this.passwords.faultOf(row?.passwordHash, request.password)) ?? 'right';
    return { ...evidence, proof: await this.proofOf(row, request) };
  }

  async proofOf(row: UserRow | null, request: SignInRequest): Promise<Evidence['proof']> {
    const { site, provenKey, certificateId } = request;
    if (isSsh(request.connection?.protocol ?? '')) {
      if (provenKey.length === 0) return undefined;
      return (await this.holdsKey(site, row, provenKey)) ? 'right' : 'badKey';
    }
    const holder = await this.cards.holderOf(request);
    if (typeof holder === 'object' && holder.id === row?.id) return 'right';
    if (certificateId === '') return holder && 'badCard';
    // The handshake may have been long ago.
    const isTrusted = (await this.ties.trustedAmong(site, [certificateId])).length > 0;
    return isTrusted && row?.certificateIds.includes(certificateId) ? 'right' : 'badCertificate';
  }

  async holdsKey(site: string, row: UserRow | null, blob: Uint8Array): Promise<boolean> {
    const offered = normalBlob(blob);
    if (!offered) return false;
    const isOffered = (held: Uint8Array): boolean => offered.equals(held);
    if (row && blobsOf([...this.users.store.specOf(row).sshKeys, ...row.directoryKeys]).some(isOffered)) return true;
    return (await this.ties.storedKeysOf(site, row?.storedKeyIds ?? [])).some(isOffered);
  }
}
