import { Injectable } from '@nestjs/common';
import { PgpKeyService } from '@quayside/contracts/keys/v1/pgp_keys';
import { PgpOperation, type PgpAction as PgpSettings } from '@quayside/contracts/rules/v1/actions';
import type { Violation } from '@quayside/errors';
import { childOf, nameOf, parentOf } from '@quayside/filesystem';
import { boundExpansion, decrypt, encrypt, sign, verify, type PgpKey } from '@quayside/pgp';
import type { Client } from '@quayside/rpc';
import { Clock, Peers } from '@quayside/service';
import { SiteFiles } from '../files/site-files.service.ts';
import { SiteWriter, type WriteMemo } from '../files/site-writer.service.ts';
import { fileOf } from '../language/context.ts';
import type { Action, Attempt, Outcome } from './action.ts';

interface Operation {
  readonly name: string;
  readonly done: string;
  readonly takes: readonly ('key' | 'alsoTo' | 'signer' | 'armor' | 'maxSize')[];
  /** Whether its output is OpenPGP data. */
  readonly wraps?: boolean;
}

const OPERATIONS: Record<PgpOperation, Operation> = {
  [PgpOperation.UNSPECIFIED]: { name: '', done: '', takes: [] },
  [PgpOperation.DECRYPT]: { name: 'decrypt', done: 'Decrypted', takes: ['key', 'maxSize'] },
  [PgpOperation.DECRYPT_AND_VERIFY]: {
    name: 'decryptAndVerify',
    done: 'Decrypted and verified',
    takes: ['key', 'signer', 'maxSize'],
  },
  [PgpOperation.VERIFY]: { name: 'verify', done: 'Verified', takes: ['signer', 'maxSize'] },
  [PgpOperation.ENCRYPT]: { name: 'encrypt', done: 'Encrypted', takes: ['key', 'alsoTo', 'armor'], wraps: true },
  [PgpOperation.ENCRYPT_AND_SIGN]: {
    name: 'encryptAndSign',
    done: 'Encrypted and signed',
    takes: ['key', 'alsoTo', 'signer', 'armor'],
    wraps: true,
  },
  [PgpOperation.SIGN]: { name: 'sign', done: 'Signed', takes: ['signer', 'armor'], wraps: true },
};

type Transform = (input: AsyncIterable<Uint8Array>) => AsyncIterable<Uint8Array>;

@Injectable()
export class PgpAction implements Action<PgpSettings, WriteMemo> {
  readonly needsFile = true;
  private readonly keyring: Client<typeof PgpKeyService>;

  constructor(
    private readonly files: SiteFiles,
    private readonly writer: SiteWriter,
    private readonly clock: Clock,
    peers: Peers,
  ) {
    this.keyring = peers.client(PgpKeyService);
  }

  /** A field that is ignored is refused: a `signer` on a plain decrypt would look like a check, and be none. */
  *check({ operation, key, alsoTo, signer, armor, maxSize }: PgpSettings): Generator<Violation> {
    const { name, takes } = OPERATIONS[operation];
    const given = {
      key: key !== '',
      alsoTo: alsoTo.length > 0,
      signer: signer !== '',
      armor,
      maxSize: maxSize !== undefined,
    };
    for (const field of ['key', 'alsoTo', 'signer', 'armor', 'maxSize'] as const) {
      if (given[field] && !takes.includes(field)) {
        const users = Object.values(OPERATIONS).filter((each) => each.takes.includes(field));
        yield { field, message: `is not used by ${name}, only by ${users.map((each) => each.name).join(', ')}` };
      } else if (!given[field] && takes.includes(field) && (field === 'key' || field === 'signer')) {
        yield { field, message: `is required to ${name}` };
      }
    }
  }

  resource(): string {
    return 'pgp';
  }

  async run(settings: PgpSettings, attempt: Attempt<WriteMemo>): Promise<Outcome> {
    const { done, wraps } = OPERATIONS[settings.operation];
    const { path } = fileOf(attempt.context);
    const exceptions = new Set<string>();
    const transform = await this.transformOf(settings, attempt, (sentence) => exceptions.add(sentence));
    const target = wraps ? `${path}.pgp` : childOf(parentOf(path), unwrappedName(nameOf(path)));
    const maxBytes = settings.maxSize === undefined ? undefined : Number(settings.maxSize);
    const output = await this.writer.write(attempt, {
      path: target,
      // The uploader chooses this name, and must not gain the right to replace a neighbour by it.
      whenExists: (await this.files.userMayOverwrite(attempt, target)) ? 'overwrite' : 'numerate',
      // The folder may have been removed since the upload.
      createFolders: true,
      content: () =>
        wraps ? transform(this.files.read(attempt)) : boundExpansion(this.files.read(attempt), transform, maxBytes),
    });
    const events = [...exceptions].map((message) => ({ type: 'pgpKey.legacyAllowed', message }));
    return { message: `${done} to ${output?.path}`, output, versionId: output?.versionId, events };
  }

  private async transformOf(
    settings: PgpSettings,
    { site, signal, context }: Attempt,
    onLegacy: (sentence: string) => void,
  ): Promise<Transform> {
    const use = (name: string): Promise<PgpKey> => this.keyring.usePgpKey({ site, name }, { signal });
    const common = { now: this.clock.now(), onLegacy, armor: settings.armor, fileName: nameOf(fileOf(context).path) };
    const { wraps } = OPERATIONS[settings.operation];
    if (settings.key === '') {
      const signer = await use(settings.signer);
      return (input) => (wraps ? sign : verify)(input, { ...common, signer });
    }
    const key = await use(settings.key);
    const recipients = [key, ...(await Promise.all(settings.alsoTo.map(use)))];
    const signer = settings.signer === '' ? undefined : await use(settings.signer);
    return (input) =>
      wraps ? encrypt(input, { ...common, recipients, signer }) : decrypt(input, { ...common, key, signer });
  }
}

/** Never the name itself, which would replace the original, and never one such as "..". */
function unwrappedName(name: string): string {
  return /^(.*[^. ].*)\.(?:pgp|gpg|asc)$/is.exec(name)?.[1] ?? `${name}.out`;
}
