import type { SecureVersion } from 'node:tls';

/** Oldest first. */
export const AVAILABLE_VERSIONS: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];
/** OpenSSL no longer has the first two, but lists that switch them off are common. */
export const VERSION_NAMES: readonly string[] = ['SSLv2', 'SSLv3', ...AVAILABLE_VERSIONS];

export type VersionList = { readonly versions: SecureVersion[] } | { readonly problem: string };

/** Reads a list such as `All:!sslv3:-TLSv1`, from left to right and starting with nothing. */
export function readVersions(list: string): VersionList {
  const enabled = new Set<string>();
  for (const item of list.split(':').map((each) => each.trim())) {
    if (item === '') continue;
    const name = item.replace(/^[!-]/, '').toLowerCase();
    const named = VERSION_NAMES.filter((each) => name === 'all' || name === each.toLowerCase());
    if (named.length === 0) return { problem: `"${item}" is none of All, ${VERSION_NAMES.join(', ')}` };
    for (const version of named) {
      if (/^[!-]/.test(item)) enabled.delete(version);
      else enabled.add(version);
    }
  }
  const versions = AVAILABLE_VERSIONS.filter((version) => enabled.has(version));
  return versions.length > 0 ? { versions } : { problem: 'it leaves no version that can be used' };
}
