import { BlockList } from 'node:net';
import { expect, it } from 'vitest';
import { Bans, IpList, isLoopback, isPrivate, maskProblem, originOf } from './index.ts';

const allow = (value: string) => ({ kind: { case: 'allow' as const, value } });
const deny = (value: string) => ({ kind: { case: 'deny' as const, value } });
const BANS = { kind: { case: 'bans' as const, value: true } };
const matches = (mask: string, address: string) => !new IpList({ rules: [deny(mask)] }).decide(address).allowed;

it.each([
  ['10.1.2.3', '10.1.2.3', '10.1.2.4'],
  ['192.168.*.*', '192.168.255.0', '192.169.0.0'],
  ['10.1-100.*.*', '10.100.7.7', '10.101.0.0'],
  ['10.*.3.0-9', '10.77.3.9', '10.77.3.10'],
  ['10.9.9.9/8', '10.0.0.0', '11.0.0.0'],
  ['0.0.0.0/0', '::ffff:1.2.3.4', '::1'],
  ['::ffff:10.0.0.0/104', '10.2.3.4', '11.2.3.4'],
  ['2001:DB8::/33', '2001:db8:7fff::1', '2001:db8:8000::1'],
  ['fe80::1', 'fe80:0:0:0:0:0:0:1%eth0', 'fe80::2'],
  ['::/0', '::', '1.2.3.4'],
])('%s holds %s and not %s', (mask, inside, outside) => {
  expect([matches(mask, inside), matches(mask, outside)]).toEqual([true, false]);
});

it("agrees with Node's BlockList on random CIDR ranges", () => {
  let seed = 7;
  const random = (below: number) => (seed = (seed * 48_271) % 2_147_483_647) % below;
  for (let round = 0; round < 2000; round++) {
    const family = round % 2 ? 'ipv4' : 'ipv6';
    const [groups, width] = family === 'ipv4' ? [4, 8] : [8, 16];
    const write = (parts: number[]) =>
      family === 'ipv4' ? parts.join('.') : parts.map((n) => n.toString(16)).join(':');
    const base = Array.from({ length: groups }, () => random(2 ** width));
    const flipped = random(groups);
    const near = base.map((part, index) => (index === flipped ? part ^ (1 << random(width)) : part));
    const bits = random(groups * width + 1);
    const model = new BlockList();
    model.addSubnet(write(base), bits, family);
    expect(matches(`${write(base)}/${bits}`, write(near))).toBe(model.check(write(near), family));
  }
});

it.each([
  ['', /expected an address/],
  ['10.1.*', /expected an address/],
  ['example.com', /expected an address/],
  ['10.*.*.*/8', /expected an address/],
  ['10.0.0.1-10.0.0.9', /expected an address/],
  ['10.0.0.256', /above 255/],
  ['10.9-3.*.*', /lower end/],
  ['010.0.0.1', /leading zero/],
  ['10.0.0.0/33', /0 to 32/],
  ['::/129', /0 to 128/],
])('says what is wrong with "%s"', (mask, problem) => {
  expect(maskProblem(mask)).toMatch(problem);
});

it('lets the first match decide, and else the default', () => {
  const list = new IpList({ rules: [deny('10.0.0.5'), allow('10.*.*.*'), deny('10.0.0.6')], allowOthers: false });
  expect(['10.0.0.5', '10.0.0.6', '11.0.0.1', ''].map((address) => list.decide(address))).toMatchObject([
    { allowed: false, position: 0, description: 'rule 0 (deny 10.0.0.5)' },
    { allowed: true, position: 1 },
    { allowed: false, by: 'default' },
    { allowed: false },
  ]);
  expect(new IpList({ enabled: false, rules: [deny('*.*.*.*')], allowOthers: false }).decide('1.2.3.4').allowed).toBe(
    true,
  );
});

it('puts the bans first unless a rule places them, and lets them run out', () => {
  let now = 0;
  const entries = [{ address: '10.0.0.1', expiresAt: { seconds: 5n, nanos: 0 } }, { address: '2001:db8:0:1::/64' }];
  const bans = new Bans(entries, () => now);
  const [plain, exempting] = [
    new IpList({ rules: [allow('10.0.0.1')] }),
    new IpList({ rules: [allow('10.0.0.1'), BANS] }),
  ];
  expect([plain.decide('10.0.0.1', bans).by, exempting.decide('10.0.0.1', bans).by]).toEqual(['ban', 'rule']);
  expect([plain.exempts('10.0.0.1'), exempting.exempts('10.0.0.1')]).toEqual([false, true]);
  now = 5000;
  expect(['10.0.0.1', '2001:db8:0:1::99', '2001:db8:0:2::1'].map((each) => plain.decide(each, bans).by)).toEqual([
    'rule',
    'ban',
    'default',
  ]);
});

it('knows origins, loopback and private addresses', () => {
  expect(['::ffff:1.2.3.4', '2001:db8::5', '::1'].map(originOf)).toEqual(['1.2.3.4', '2001:db8::/64', '::/64']);
  expect(['127.9.9.9', '::1', '::2', 'x'].map(isLoopback)).toEqual([true, true, false, false]);
  expect(['172.31.0.1', 'fd00::1', '172.32.0.1', '2001:db8::1'].map(isPrivate)).toEqual([true, true, false, false]);
});
