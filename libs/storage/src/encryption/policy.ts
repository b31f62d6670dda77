import { dirname } from 'node:path/posix';
import type { EncryptionRule } from '@quayside/contracts/vfs/v1/storage';

type Rule = Pick<EncryptionRule, 'folder' | 'files' | 'subfolders'>;

/** The form in which the paths of conversions are compared. Taking in a folder too many does no harm there. */
export function loosely(path: string): string {
  return path.toUpperCase().toLowerCase().normalize('NFC');
}

/** Which folders hold encrypted files. */
export class EncryptionPolicy {
  private readonly rules: ReadonlyMap<string, Rule>;
  private readonly converting: readonly string[];
  private readonly fold: (path: string) => string;

  constructor({
    rules,
    converting = [],
    ignoreCase,
  }: {
    rules: readonly Rule[];
    converting?: string[];
    ignoreCase?: boolean;
  }) {
    this.fold = ignoreCase ? loosely : (path) => path.normalize('NFC');
    this.rules = new Map(rules.map((rule) => [this.fold(rule.folder), rule]));
    this.converting = converting.map(loosely);
  }

  encryptsIn(folder: string): boolean {
    return this.rules.get(this.fold(folder))?.files ?? (folder !== '/' && this.encryptsBelow(dirname(folder)));
  }

  /** For the subfolders that have no rule. */
  encryptsBelow(folder: string): boolean {
    for (let path = this.fold(folder); ; path = dirname(path)) {
      const rule = this.rules.get(path);
      if (rule || path === '/') return rule?.subfolders ?? false;
    }
  }

  /** Whether the folder may hold files of both kinds. */
  isMixed(folder: string): boolean {
    return this.converting.some((each) => below(each, loosely(folder)) !== undefined);
  }

  hasMixedWithin(folder: string): boolean {
    return this.isMixed(folder) || this.converting.some((each) => below(loosely(folder), each) !== undefined);
  }

  /** Whether every file below one folder would be stored in the same way below the other. */
  treatsAlike(one: string, other: string): boolean {
    const tops = [one, other].map(this.fold);
    const places = [...this.rules.keys()].flatMap((folder) => tops.flatMap((top) => below(top, folder) ?? []));
    return ['', ...places].every(
      (place) =>
        this.encryptsIn(one + place) === this.encryptsIn(other + place) &&
        this.encryptsBelow(one + place) === this.encryptsBelow(other + place),
    );
  }
}

/** What follows `top` in a path that lies within it: "" or "/a/b". */
export function below(top: string, path: string): string | undefined {
  if (path === top) return '';
  const start = top === '/' ? '' : top;
  return path.startsWith(`${start}/`) ? path.slice(start.length) : undefined;
}
