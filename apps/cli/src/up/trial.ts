import type { QuaysideClient } from '@quayside/client';
import { ensurePrivateFile, randomPassword, writePrivateFile } from '@quayside/embedded';
import { hasCode } from '@quayside/errors';
import type { Home } from '../home.ts';

const site = 'default';
export const TRIAL_LOGIN = 'trial';

/** Safe to repeat: the password is on the disk before the user exists. Resolves to the password. */
export async function createTrialUser(home: Home, client: QuaysideClient): Promise<string> {
  const make = (): string => `${JSON.stringify({ login: TRIAL_LOGIN, password: randomPassword() }, null, 2)}\n`;
  const { password } = JSON.parse(ensurePrivateFile(home.path('trialUser'), make)) as { password: string };
  const user = { login: TRIAL_LOGIN, password, description: 'Made by the first start, for trying Quayside out' };
  try {
    await client.user.createUser({ site, user });
  } catch (error) {
    if (!hasCode(error, 'alreadyExists')) throw error;
  }
  return password;
}

export async function hasTrialUser(client: QuaysideClient): Promise<boolean> {
  try {
    await client.user.getUser({ site, login: TRIAL_LOGIN });
    return true;
  } catch (error) {
    if (hasCode(error, 'notFound')) return false;
    throw error;
  }
}

/** Writes the site's host keys as OpenSSH's client reads them, so that it need not ask whether to trust them. */
export async function writeKnownHosts(home: Home, client: QuaysideClient, host: string, port: number): Promise<void> {
  const { hostKeys } = await client.hostKey.listHostKeys({ site });
  const name = port === 22 ? host : `[${host}]:${port}`;
  writePrivateFile(home.path('knownHosts'), hostKeys.map(({ publicKey }) => `${name} ${publicKey.trim()}\n`).join(''));
}
