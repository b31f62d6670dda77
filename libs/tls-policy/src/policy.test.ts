import { describe, expect, test } from 'vitest';
import { cipherProblem } from './ciphers.ts';
import { adminLevels, inboundLevels } from './levels.ts';
import { decide } from './policy.ts';

const one = (settings) => decide([{ name: 'only', settings }]);
const results = (levels) => decide(levels).decisions.map(({ level, result }) => [level, result]);

describe('a list of versions', () => {
  test.each([
    ['All:!sslv2:-sslv3', 'TLSv1:TLSv1.1:TLSv1.2:TLSv1.3'],
    ['ALL:-tlsv1:!TLSV1.1', 'TLSv1.2:TLSv1.3'],
    ['TLSv1.3:TLSv1.2', 'TLSv1.2:TLSv1.3'],
    ['!TLSv1.2:TLSv1.2', 'TLSv1.2'],
    ['All:!All:TLSv1.3', 'TLSv1.3'],
    [' TLSv1.2 :: SSLv3:', 'TLSv1.2'],
  ])('%s gives %s', (versions, result) => {
    expect(one({ versions })).toMatchObject({ decisions: [{ level: 'only', result }, {}], problems: [] });
  });

  test.each([
    ['tlsv1.1:tlsv1.2:!ALL', 'leaves no version'],
    ['!SSLv3', 'leaves no version'],
    ['SSLv3', 'leaves no version'],
    ['TLSv1.2:TLS1.3', '"TLS1.3" is none of All, SSLv2'],
    ['TLSv1.2,TLSv1.3', 'is none of'],
  ])('%s is ignored, with the cause', (versions, cause) => {
    const { decisions, problems } = one({ versions });
    expect(decisions[0]).toMatchObject({ level: 'default', result: 'TLSv1.2:TLSv1.3' });
    expect(problems).toEqual([expect.stringContaining(cause)]);
  });

  test('a blank one is no setting and no mistake', () => {
    expect(one({ versions: ' ', ciphers: '' })).toMatchObject({
      decisions: [{ level: 'default' }, { level: 'default' }],
      problems: [],
    });
  });
});

describe('a list of ciphers', () => {
  test.each(['AES', 'ECDHE+AESGCM:!AES256', 'TLS_AES_256_GCM_SHA384', 'NOPE:AES256-SHA'])('%s is taken', (list) => {
    expect(cipherProblem(list)).toBeUndefined();
  });

  test.each(['aes', 'NOPE', 'AES:!AES', 'TLS_NOPE', ':', 'eNULL', 'aNULL'])('%s selects nothing', (list) => {
    expect(cipherProblem(list)).toContain('selects no cipher');
  });
});

describe('levels', () => {
  const levelOf = (name) => ({ versions: 'TLSv1.2', ciphers: `AES:${name}` });

  test('the first hit wins: site protocol, site inbound, server protocol, server inbound, global', () => {
    const site = { inbound: { https: levelOf('a'), all: levelOf('b'), ftpsImplicit: levelOf('other') } };
    const server = { inbound: { https: levelOf('c'), all: levelOf('d') }, global: levelOf('e'), admin: levelOf('f') };
    const order = [
      [site.inbound, 'https'],
      [site.inbound, 'all'],
      [server.inbound, 'https'],
      [server.inbound, 'all'],
      [server, 'global'],
      [{}, ''],
    ];
    const deciders = order.map(([holder, key]) => {
      const { level } = decide(inboundLevels('https', site, server)).decisions[1];
      delete holder[key];
      return level;
    });
    expect(deciders).toEqual([
      'site.tls.inbound.https',
      'site.tls.inbound.all',
      'server.tls.inbound.https',
      'server.tls.inbound.all',
      'server.tls.global',
      'default',
    ]);
  });

  test('versions and ciphers are decided apart, past a list that leaves nothing, and never merged', () => {
    const site = { inbound: { ftpsExplicit: { versions: 'tlsv1.2:!ALL', ciphers: 'AES256' } } };
    const server = { inbound: { all: { versions: 'TLSv1.3', ciphers: 'AES128' } }, global: { versions: 'All' } };
    expect(results(inboundLevels('ftpsExplicit', site, server))).toEqual([
      ['server.tls.inbound.all', 'TLSv1.3'],
      ['site.tls.inbound.ftpsExplicit', 'AES256:!aNULL:!eNULL'],
    ]);
  });

  test('the admin listener has its own level, and none of the inbound ones', () => {
    const server = { inbound: { all: levelOf('in') }, admin: { versions: 'TLSv1.3' }, global: levelOf('e') };
    expect(results(adminLevels(server)).map(([level]) => level)).toEqual(['server.tls.admin', 'server.tls.global']);
  });
});
