import type { Event } from '@quayside/contracts/events/v1/event';

/** The file that a run works on. */
export interface RunFile {
  readonly path: string;
  /** Without one, the run takes what is at the path when it gets there. */
  readonly versionId?: string;
  readonly bytes?: number;
  readonly sha256?: string;
}

/** What an event does not tell about its user. */
export interface Account {
  readonly groups: readonly string[];
  readonly fullName: string;
  readonly email: string;
  readonly description: string;
  readonly home: string;
  readonly phone?: string;
  readonly fax?: string;
  readonly pager?: string;
  readonly comment?: string;
  readonly custom1?: string;
  readonly custom2?: string;
  readonly custom3?: string;
}

/** All that variables are read from. */
export interface Context {
  readonly rule: string;
  readonly event: Event;
  readonly account?: Account;
  /** The latest file that an action of the run has made. */
  readonly output?: RunFile;
  /** Why the latest action that failed did so. */
  readonly failure?: string;
}

/** What the FS variables describe. After a rename, that is the old name. */
export function subjectOf({ event: { file }, output }: Context): RunFile {
  const bytes = file?.bytes === undefined ? undefined : Number(file.bytes);
  return output ?? { path: file?.path ?? '', versionId: file?.versionId || undefined, bytes, sha256: file?.sha256 };
}

/** What actions work on. After a rename, it is under the new name. */
export function fileOf(context: Context): RunFile {
  const subject = subjectOf(context);
  return context.output ?? { ...subject, path: context.event.file?.destination || subject.path };
}
