import { create } from '@bufbuild/protobuf';
import { TotpStatusSchema, type TotpStatus } from '@quayside/contracts/auth/v1/totp';
import { ResourceRow } from '@quayside/resources';
import { Column } from 'typeorm';

/** So that saving another change cannot bring a used code back. */
const BY_SQL = { insert: false, update: false };

/** An account that can have a second factor. */
export abstract class HolderRow extends ResourceRow {
  /** Sealed by the keys service. */
  @Column('bytea', { name: 'totp_secret', nullable: true, ...BY_SQL })
  totpSecret!: Buffer | null;

  /** Of the recovery codes that are still good. */
  @Column('text', { name: 'recovery_hashes', array: true, ...BY_SQL })
  recoveryHashes!: string[];
}

export type HolderTable = 'users' | 'administrators';

export function totpStatusOf({ totpSecret, recoveryHashes }: HolderRow): TotpStatus | undefined {
  return totpSecret ? create(TotpStatusSchema, { recoveryCodesLeft: recoveryHashes.length }) : undefined;
}
