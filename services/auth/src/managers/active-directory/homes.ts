import type { ActiveDirectoryManager, ProfileShare } from '@quayside/contracts/auth/v1/active_directory';
import type { Person } from '../auth-manager.ts';
import type { LdapEntry } from '../ldap/ldap-entry.ts';
import type { Domain } from './domain.ts';

export function homeOf(
  entry: LdapEntry,
  { profileShares, keepHomesInSync, homeFolder }: ActiveDirectoryManager,
  { shortName }: Domain,
): Pick<Person, 'home' | 'keepsHome' | 'isHomeByName'> {
  const fromProfile = translate(entry.text('homeDirectory') ?? '', profileShares);
  if (fromProfile !== undefined) return { home: fromProfile, keepsHome: !keepHomesInSync };
  const name = entry.text('sAMAccountName') ?? '';
  if (homeFolder === undefined || !isPlain(name)) return {};
  const home = homeFolder.replaceAll(/%(NAME|DOMAIN)%/g, (_, part) => (part === 'NAME' ? name : shortName));
  return { home, keepsHome: true, isHomeByName: true };
}

/** The place in the site's tree of a Windows path, by the longest share that holds it. */
function translate(windowsPath: string, shares: readonly ProfileShare[]): string | undefined {
  const names = namesIn(windowsPath);
  if (!/^[\\/]{2}/.test(windowsPath) || !names.every(isPlain)) return undefined;
  // A script that leaves %USERNAME% in profiles would give all its people one home.
  if (names.some((name) => /%\w+%/.test(name))) return undefined;
  const [best] = shares
    .map(({ share, path }) => ({ start: namesIn(share), path }))
    .filter(({ start }) => start.every((name, index) => name.toLowerCase() === names[index]?.toLowerCase()))
    .sort((one, other) => other.start.length - one.start.length);
  // The share itself holds everybody's homes, and Windows' permissions do not guard them here.
  if (!best || best.start.length === names.length) return undefined;
  return `/${[...best.path.split('/'), ...names.slice(best.start.length)].filter(Boolean).join('/')}`;
}

function namesIn(path: string): string[] {
  return path.split(/[\\/]/).filter(Boolean);
}

/** To Windows, dots and spaces alone are this folder or the one above. */
function isPlain(name: string): boolean {
  return !/^[. ]*$|[\\/]/.test(name);
}
