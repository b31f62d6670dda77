import { hash } from 'node:crypto';
import { create } from '@bufbuild/protobuf';
import { Injectable } from '@nestjs/common';
import { TotpEnrolmentSchema, type TotpEnrolment } from '@quayside/contracts/auth/v1/totp';
import { SecretService } from '@quayside/contracts/keys/v1/secrets';
import { Database, type Transaction } from '@quayside/database';
import type { Client } from '@quayside/rpc';
import { Clock, Peers } from '@quayside/service';
import { CodeGuesses } from './code-guesses.service.ts';
import type { HolderRow, HolderTable } from './holder.entity.ts';

const STEP_MS = 30_000;
const RECOVERY_CODES = 10;
/** 80 bits, which need no slow hash. */
const RECOVERY_BYTES = 10;

/** Authenticator apps (RFC 6238) and their recovery codes. The database decides which use of a code is the first. */
@Injectable()
export class Authenticators {
  private readonly secrets: Client<typeof SecretService>;

  constructor(
    private readonly guesses: CodeGuesses,
    private readonly database: Database,
    private readonly clock: Clock,
    peers: Peers,
  ) {
    this.secrets = peers.client(SecretService);
  }

  /** `label` is what the app shows. */
  async enrol(tx: Transaction, table: HolderTable, id: string, label: string): Promise<TotpEnrolment> {
    const { Secret, TOTP } = await import('otpauth');
    const secret = new Secret({ size: 20 });
    const recoveryCodes = Array.from({ length: RECOVERY_CODES }, () =>
      new Secret({ size: RECOVERY_BYTES }).base32.toLowerCase().replace(/.{4}(?!$)/g, '$&-'),
    );
    const { sealed } = await this.secrets.seal({ context: contextOf(id), plaintext: Buffer.from(secret.base32) });
    await this.store(tx, table, id, Buffer.from(sealed), recoveryCodes);
    // In the URI a colon ends the issuer.
    const uri = new TOTP({ issuer: 'Quayside', label: label.replaceAll(':', '_'), secret }).toString();
    return create(TotpEnrolmentSchema, { secret: secret.base32, uri, recoveryCodes });
  }

  unenrol(tx: Transaction, table: HolderTable, id: string): Promise<void> {
    return this.store(tx, table, id, null, []);
  }

  /** A right code is used up. */
  async check(table: HolderTable, row: HolderRow, code: string): Promise<'right' | 'badCode' | 'codesPaused'> {
    const digits = normalOf(code);
    const isRight = await this.guesses.bound(table, row.id, () =>
      /^\d{6}$/.test(digits) ? this.useCode(table, row, digits) : this.useRecoveryCode(table, row, code),
    );
    if (isRight !== true) return isRight || 'badCode';
    await this.guesses.forgive(table, row.id);
    return 'right';
  }

  /** RFC 6238 section 5.2: a step of slack either way, and no step at or before one that was used. */
  private async useCode(table: HolderTable, { id, totpSecret: sealed }: HolderRow, token: string): Promise<boolean> {
    if (!sealed) return false;
    const { HOTP, Secret } = await import('otpauth');
    const { plaintext } = await this.secrets.open({ context: contextOf(id), sealed });
    const secret = Secret.fromBase32(Buffer.from(plaintext).toString());
    const now = Math.floor(this.clock.now() / STEP_MS);
    // The latest, in case two steps have the same code.
    const step = [now + 1, now, now - 1].find((counter) => HOTP.validate({ token, secret, counter, window: 0 }) === 0);
    if (step === undefined) return false;
    const update = `UPDATE ${table} SET totp_step = $2 WHERE id = $1 AND totp_step < $2 AND totp_secret = $3`;
    const [, count] = await this.database.use((manager) =>
      manager.query<[unknown, number]>(update, [id, step, sealed]),
    );
    return count > 0;
  }

  /** A restore can give the account a used code again, so those are also listed where no restore reaches. */
  private async useRecoveryCode(table: HolderTable, { id }: HolderRow, code: string): Promise<boolean> {
    const used = await this.database.query(
      `WITH taken AS (
         UPDATE ${table} SET recovery_hashes = array_remove(recovery_hashes, $2)
         WHERE id = $1 AND $2 = ANY(recovery_hashes) RETURNING id)
       INSERT INTO used_recovery_codes SELECT $2 FROM taken ON CONFLICT DO NOTHING RETURNING hash`,
      [id, hashOf(code)],
    );
    return used.length > 0;
  }

  private async store(
    tx: Transaction,
    table: HolderTable,
    id: string,
    sealed: Buffer | null,
    codes: string[],
  ): Promise<void> {
    await tx.query(
      `UPDATE ${table} SET totp_secret = $2, recovery_hashes = $3, totp_step = 0, code_guesses = 0 WHERE id = $1`,
      [id, sealed, codes.map(hashOf)],
    );
  }
}

/** After a restore, so that the codes which a user has left are counted right. */
export async function dropUsedRecoveryCodes(tx: Transaction, site: string): Promise<void> {
  await tx.query(
    `UPDATE users SET recovery_hashes = ARRAY(
       SELECT code FROM unnest(recovery_hashes) code WHERE NOT EXISTS (SELECT FROM used_recovery_codes WHERE hash = code))
     WHERE site = $1 AND recovery_hashes <> '{}'`,
    [site],
  );
}

function contextOf(id: string): string {
  return `totp/${id}`;
}

/** Apps show "123 456", and people type what they see. */
function normalOf(code: string): string {
  return code.replace(/[\s-]/g, '').toLowerCase();
}

function hashOf(recoveryCode: string): string {
  return hash('sha256', normalOf(recoveryCode), 'base64url');
}
