import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SecondFactor, TlsSignIn } from '@quayside/contracts/auth/v1/settings';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { makeAuthority } from '../support/authority.ts';
import { requirePeers, run, waitFor } from '../support/index.ts';
import { api, backends, outcomeOf, ports, signIns, site } from './stage.ts';

const SOON = { timeout: 15_000, interval: 300 };

/** `enrol(login, upn, der)` adds a person, `disable(login)` keeps one out, and `use(more)` sets the auth manager. */
export function describeSmartCards({ enrol, disable, use }) {
  describe.runIf(requirePeers('curl'))('a smart card', () => {
    const [authority, stranger] = [makeAuthority('Cards'), makeAuthority('Other cards')];
    const cardFor = (upn, issuer = authority) => issuer.issue(`otherName:msUPN;UTF8:${upn}`);
    const byCard = (card, login = '', protocol = 'https') =>
      outcomeOf({ login, certificateChain: [card.der] }, protocol);
    async function enrolled(login, issuer = authority) {
      const card = cardFor(`${login}.card@example.test`, issuer);
      await enrol(login, `${login}.card@example.test`, card.der);
      return card;
    }
    const statusOf = async (path) =>
      (await run('curl', ['-sk', '-o/dev/null', '-w%{http_code}', `https://127.0.0.1:${ports.https}${path}`])).stdout;

    beforeAll(async () => {
      const trustedCertificate = { name: 'cards', certificate: Buffer.from(authority.pem) };
      await api.trustedCertificate.createTrustedCertificate({ site, trustedCertificate });
      const template = { name: 'default', settings: { tlsSignIn: TlsSignIn.CERTIFICATE } };
      await api.template.updateTemplate({ site, template, updateMask: { paths: ['settings'] } });
      return () => api.trustedCertificate.deleteTrustedCertificate({ site, name: 'cards' });
    });
    beforeEach(() => use({ smartCards: true, createOnlyAtSignIn: true }));

    test('uploads over HTTPS and FTPS, and the account page is off meanwhile', async () => {
      await waitFor('the account page to go', async () => (await statusOf('/account')) === '404');
      const ways = {
        web: [`https://127.0.0.1:${ports.https}/files/`],
        ftps: [`ftp://127.0.0.1:${ports.ftp}/`, '--ssl-reqd', '-uftps:'],
      };
      for (const [login, [url, ...more]] of Object.entries(ways)) {
        const [{ certificateFile, keyFile }, name] = [await enrolled(login), randomUUID()];
        const args = ['-sSfk', '--cert', certificateFile, '--key', keyFile, '-T-', url + name, ...more];
        // Each listener takes up the change by itself.
        await expect.poll(() => run('curl', args, { input: name }), SOON).toMatchObject({ code: 0, stderr: '' });
        expect(readFileSync(join(backends.files, site, 'Usr', login, name), 'utf8')).toBe(name);
      }
      await use();
      await waitFor('the account page to come', async () => (await statusOf('/account')) === '200');
    });

    test('does not stand in for a second factor, and its challenge is good for no other card', async () => {
      const [card, other] = [await enrolled('cod'), await enrolled('col')];
      await api.user.createUser({ site, user: { login: 'cod', settings: { secondFactor: SecondFactor.TOTP } } });
      const [code] = (await api.totp.enrolUser({ site, login: 'cod' })).enrolment.recoveryCodes;
      expect([await byCard(card), await byCard(card, 'cod', 'ftps')]).toEqual(['missingCode', 'missingCode']);
      const asked = { site, connection: { protocol: 'https' }, certificateChain: [card.der], mayPrompt: true };
      const { ticket } = await signIns.signIn(asked);
      const answer = ({ der }) => outcomeOf({ certificateChain: [der], ticket, code }, 'https');
      expect([await answer(other), await answer(card)]).toEqual(['challengeExpired', 'in']);
    });

    test('counts only if it is trusted, is in the entry that it names, and fits the login', async () => {
      const [card, other, untrusted] = [await enrolled('cat'), await enrolled('cy'), await enrolled('cid', stranger)];
      expect([await byCard(card), await byCard(card, 'CAT'), await byCard(other)]).toEqual(['in', 'in', 'in']);
      const refused = [
        byCard(card, 'cy'),
        byCard(untrusted),
        byCard(cardFor('cat.card@example.test')),
        byCard(cardFor('*')),
        byCard(authority.issue('email:cat.card@example.test')),
      ];
      expect(await Promise.all(refused)).toEqual(refused.map(() => 'badCard'));
      expect(await byCard(card, 'cat', 'sftp')).toBe('badCredential');
      await disable('cy');
      expect(await byCard(other)).toBe('accountDisabled');
      await use();
      expect(await byCard(card)).toBe('unknownLogin');
    });
  });
}
