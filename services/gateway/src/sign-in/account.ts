import { create } from '@bufbuild/protobuf';
import { AccountSettingsSchema, type AccountSettings } from '@quayside/contracts/auth/v1/settings';
import type { Actor } from '@quayside/contracts/events/v1/event';
import type { FileSystem } from '@quayside/filesystem';
import type { OpenedFiles } from './user-files.service.ts';

/** A user who has signed in. Its settings follow changes within the lifetime of a view. */
export class Account {
  readonly files: FileSystem;

  /** `expiresAt` is the end of the token that the user signed in with. */
  constructor(
    readonly actor: Actor,
    private readonly opened: OpenedFiles,
    readonly stampAtSignIn: string,
    readonly expiresAt?: Date,
  ) {
    this.files = opened.files;
  }

  /** `files`, with events that name another protocol than the sign-in did. */
  filesBy(protocol: string): FileSystem {
    return this.opened.filesBy(protocol);
  }

  /** Every field is set. */
  get settings(): AccountSettings {
    return this.opened.view.last.view.settings ?? create(AccountSettingsSchema);
  }

  /** For a protocol that takes a repeated credential on trust: whether that would still be accepted. */
  async isCredentialCurrent(): Promise<boolean> {
    return (await this.opened.view.current()).view.credentialStamp === this.stampAtSignIn;
  }

  /** `protocol` is named as in the audit trail. */
  mayUse(protocol: string): boolean {
    return (this.settings.protocols as Record<string, unknown> | undefined)?.[protocol] === true;
  }
}
