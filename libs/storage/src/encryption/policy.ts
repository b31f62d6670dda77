import { dirname } from 'node:path/posix';
import type { EncryptionRule } from '@quayside/contracts/vfs/v1/storage';

type Rule = Pick<EncryptionRule, 'folder' | 'files' | 'subfolders'>;

/** Which folders hold encrypted files. Names are compared in Unicode NFC. */
export class EncryptionPolicy {
  private readonly rules: ReadonlyMap<string, Rule>;
  private readonly converting: readonly string[];

  constructor(rules: readonly Rule[], converting: readonly string[] = []) {
    this.rules = new Map(rules.map((rule) => [rule.folder.normalize('NFC'), rule]));
    this.converting = converting.map((folder) => folder.normalize('NFC'));
  }

  encryptsIn(folder: string): boolean {
    return this.rules.get(folder.normalize('NFC'))?.files ?? (folder !== '/' && this.encryptsBelow(dirname(folder)));
  }

  /** For the subfolders that have no rule. */
  encryptsBelow(folder: string): boolean {
    for (let path = folder.normalize('NFC'); ; path = dirname(path)) {
      const rule = this.rules.get(path);
      if (rule || path === '/') return rule?.subfolders ?? false;
    }
  }

  /** Whether the folder may hold files of both kinds. */
  isMixed(folder: string): boolean {
    return this.converting.some((each) => below(each, folder.normalize('NFC')) !== undefined);
  }

  hasMixedWithin(folder: string): boolean {
    return this.isMixed(folder) || this.converting.some((each) => below(folder.normalize('NFC'), each) !== undefined);
  }

  /** Whether every file below one folder would be stored in the same way below the other. */
  treatsAlike(one: string, other: string): boolean {
    const tops = [one.normalize('NFC'), other.normalize('NFC')];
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
