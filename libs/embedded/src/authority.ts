import { createPrivateKey, createPublicKey, generateKeyPairSync, X509Certificate, type KeyObject } from 'node:crypto';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { ensurePrivateFile, readIfPresent, writePrivateFile } from './private-file.ts';
import type { Subject, Validity } from './signing.ts';

const DAY_MS = 86_400_000;
const HOLDER = { validDays: 365, renewDaysBefore: 60 };
const AUTHORITY = { validDays: 3650, renewDaysBefore: 730 };

export interface CertificateRequest {
  /** The files are <name>.crt and <name>.key. */
  readonly name: string;
  readonly commonName: string;
  /** Host names and IP addresses. */
  readonly hosts: readonly string[];
  /** Whether the holder may also prove itself to a server with it. */
  readonly isClient: boolean;
}

/**
 * An instance's own certificate authority. Renewal keeps every key, so only one file changes at a time,
 * and a certificate stays good under the authority's old certificate as well as its new one.
 */
export class Authority {
  /** `folder` gets ca.crt and the holders' files. The authority's key lies apart, since no service needs it. */
  constructor(
    private readonly folder: string,
    private readonly keyFile: string,
  ) {}

  /** Makes each certificate that is missing, near its end or short of a host. Resolves to whether it made any. */
  async ensure(requests: readonly CertificateRequest[], now = Date.now()): Promise<boolean> {
    const authority: Subject = { commonName: 'Quayside instance authority', key: ensureKey(this.keyFile) };
    const isGood = (name: string, key: KeyObject, hosts: readonly string[], { renewDaysBefore } = HOLDER): boolean => {
      const certificate = this.read(name);
      return (
        certificate !== undefined &&
        certificate.checkPrivateKey(key) &&
        certificate.verify(createPublicKey(authority.key)) &&
        certificate.validFromDate.getTime() <= now &&
        certificate.validToDate.getTime() > now + renewDaysBefore * DAY_MS &&
        hosts.every((host) => (isIP(host) ? certificate.checkIP(host) : certificate.checkHost(host)))
      );
    };

    let changed = false;
    // The signing library is slow to load, and most starts do not need it.
    const renew = async (name: string, sign: (signing: typeof import('./signing.ts')) => Promise<string>) => {
      writePrivateFile(join(this.folder, `${name}.crt`), await sign(await import('./signing.ts')));
      changed = true;
    };
    if (!isGood('ca', authority.key, [], AUTHORITY)) {
      await renew('ca', ({ signAuthority }) => signAuthority(authority, validity(now, AUTHORITY)));
    }
    for (const request of requests) {
      const key = ensureKey(join(this.folder, `${request.name}.key`));
      if (isGood(request.name, key, request.hosts)) continue;
      await renew(request.name, ({ signHolder }) => signHolder(authority, { ...request, key }, validity(now, HOLDER)));
    }
    return changed;
  }

  /** The time from which `ensure` would renew the first of these. */
  nextRenewal(requests: readonly CertificateRequest[]): number {
    const dueAt = (name: string, { renewDaysBefore } = HOLDER): number =>
      (this.read(name)?.validToDate.getTime() ?? 0) - renewDaysBefore * DAY_MS;
    return Math.min(dueAt('ca', AUTHORITY), ...requests.map(({ name }) => dueAt(name)));
  }

  private read(name: string): X509Certificate | undefined {
    const text = readIfPresent(join(this.folder, `${name}.crt`));
    try {
      return text === undefined ? undefined : new X509Certificate(text);
    } catch {
      return undefined;
    }
  }
}

/** It begins a day early, for a client whose clock is behind. */
function validity(now: number, { validDays }: { validDays: number }): Validity {
  return { notBefore: new Date(now - DAY_MS), notAfter: new Date(now + validDays * DAY_MS) };
}

function ensureKey(path: string): KeyObject {
  const make = (): string =>
    generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'pkcs8', format: 'pem' }).toString();
  return createPrivateKey(ensurePrivateFile(path, make));
}
