import { constants } from 'node:crypto';
import type { SecureContextOptions, SecureVersion } from 'node:tls';
import { cipherProblem, defaultCiphers, effectiveCiphers } from './ciphers.ts';
import { approvedCiphers, approvedVersions, FIPS_OPTIONS } from './fips.ts';
import type { Level, TlsSettings } from './levels.ts';
import { AVAILABLE_VERSIONS, readVersions } from './versions.ts';

const DEFAULT_VERSIONS: SecureVersion[] = ['TLSv1.2', 'TLSv1.3'];
/**
 * All of one rank, so that any key share is taken. Node's default has the client try again with P-384, which costs
 * each connection a round trip, and after which some versions of Go, as in rclone, fail to resume a session.
 */
const GROUPS = '*X25519MLKEM768:*X25519:P-256:P-384:P-521:X448:ffdhe2048:ffdhe3072';
const SWITCHES_OFF: Readonly<Record<SecureVersion, number>> = {
  TLSv1: constants.SSL_OP_NO_TLSv1,
  'TLSv1.1': constants.SSL_OP_NO_TLSv1_1,
  'TLSv1.2': constants.SSL_OP_NO_TLSv1_2,
  'TLSv1.3': constants.SSL_OP_NO_TLSv1_3,
};

export interface Step {
  readonly level: string;
  readonly value: string;
  readonly problem?: string;
}

export interface Decision {
  readonly setting: keyof TlsSettings;
  readonly level: string;
  readonly result: string;
  readonly steps: Step[];
}

export interface TlsPolicy {
  readonly options: SecureContextOptions;
  readonly decisions: Decision[];
  /** One sentence for each value that was ignored. */
  readonly problems: string[];
}

/** Each of the two settings comes from the first level with a usable value. Lists are never merged. */
export function decide(levels: readonly Level[], { fips = false }: { fips?: boolean } = {}): TlsPolicy {
  const forVersions = ask(levels, 'versions', (value) => {
    const list = readVersions(value);
    return 'problem' in list ? list.problem : undefined;
  });
  const list = readVersions(forVersions.value ?? '');
  const chosen = 'versions' in list ? list.versions : DEFAULT_VERSIONS;
  const versions = fips ? approvedVersions(chosen) : chosen;
  const forCiphers = ask(levels, 'ciphers', cipherProblem);
  const listed = effectiveCiphers(forCiphers.value ?? defaultCiphers(versions), versions);
  const ciphers = fips ? approvedCiphers(listed) : listed;
  const decisions: Decision[] = [
    { setting: 'versions', level: forVersions.level, steps: forVersions.steps, result: versions.join(':') },
    { setting: 'ciphers', level: forCiphers.level, steps: forCiphers.steps, result: ciphers },
  ];
  const problems = decisions.flatMap(({ setting, steps }) =>
    steps.flatMap(({ level, problem }) => (problem ? `${level}.${setting} is ignored: ${problem}` : [])),
  );
  return { options: { ...optionsOf(versions, ciphers), ...(fips && FIPS_OPTIONS) }, decisions, problems };
}

function ask(
  levels: readonly Level[],
  setting: keyof TlsSettings,
  problemOf: (value: string) => string | undefined,
): { level: string; value?: string; steps: Step[] } {
  const steps: Step[] = [];
  for (const { name: level, settings } of levels) {
    const value = settings?.[setting]?.trim() ?? '';
    const problem = value === '' ? undefined : problemOf(value);
    steps.push({ level, value, problem });
    if (value !== '' && problem === undefined) return { level, value, steps };
  }
  return { level: 'default', steps };
}

function optionsOf(versions: readonly SecureVersion[], ciphers: string): SecureContextOptions {
  const leftOut = AVAILABLE_VERSIONS.filter((version) => !versions.includes(version));
  return {
    ciphers,
    honorCipherOrder: true,
    dhparam: 'auto',
    ecdhCurve: GROUPS,
    minVersion: versions[0],
    maxVersion: versions.at(-1),
    secureOptions: leftOut.reduce((bits, version) => bits | SWITCHES_OFF[version], constants.SSL_OP_NO_RENEGOTIATION),
  };
}
