import { createHash, createHmac } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { exchange } from './exchange.ts';
import { decodeAnswer, encodeRequest } from './packet.ts';

const secret = 'shared';
const asked = { login: 'ann', password: 'pässword', nasIdentifier: 'quayside' };
const request = encodeRequest(asked, secret);
const md5 = (...parts) => parts.reduce((sum, part) => sum.update(part), createHash('md5')).digest();
const attribute = (type, value) => Buffer.concat([Buffer.of(type, Buffer.from(value).length + 2), Buffer.from(value)]);

function answerTo(packet, code, attributes = [], { signWith = secret, hashWith = secret } = {}) {
  const signature = signWith ? [attribute(80, Buffer.alloc(16))] : [];
  const answer = Buffer.concat([packet.subarray(0, 20), ...signature, ...attributes]);
  answer[0] = code;
  answer.writeUInt16BE(answer.length, 2);
  if (signWith) createHmac('md5', signWith).update(answer).digest().copy(answer, 22);
  md5(answer, hashWith).copy(answer, 4);
  return answer;
}

test('a server recovers any password, and finds the request signed', () => {
  const isSound = (password) => {
    const packet = encodeRequest({ ...asked, password }, secret);
    const hidden = packet.subarray(45, 43 + packet[44]);
    const chain = Buffer.concat([packet.subarray(4, 20), hidden]);
    const plain = hidden.map((byte, at) => byte ^ md5(secret, chain.subarray(at & ~15, (at & ~15) + 16))[at & 15]);
    expect(Buffer.from(plain).toString()).toBe(password + '\0'.repeat(hidden.length - Buffer.byteLength(password)));
    expect(
      createHmac('md5', secret)
        .update(Buffer.from(packet).fill(0, 22, 38))
        .digest(),
    ).toEqual(packet.subarray(22, 38));
  };
  fc.assert(fc.property(fc.string({ unit: 'binary', maxLength: 32, size: 'max' }), isSound), { seed: 1, numRuns: 300 });
  expect(() => encodeRequest({ ...asked, password: 'x'.repeat(129) }, secret)).toThrow('at most 128 bytes');
});

const challenge = answerTo(request, 11, [
  attribute(18, 'One'),
  attribute(24, 'ab'),
  attribute(18, 'Two'),
  attribute(76, [0, 0, 0, 1]),
]);

test('a challenge is read, whatever padding follows it', () => {
  const read = decodeAnswer(Buffer.concat([challenge, Buffer.alloc(3)]), request, secret);
  expect(read).toEqual({ kind: 'challenge', message: 'One\nTwo', state: Buffer.from('ab'), echo: true });
});

test('no answer is taken once it has been changed or cut', () => {
  const isRefused = (at, bits) => {
    const changed = Buffer.from(challenge);
    changed[at] ^= bits;
    for (const each of [changed, challenge.subarray(0, at)])
      expect(() => decodeAnswer(each, request, secret)).toThrow(/^The answer /);
  };
  fc.assert(fc.property(fc.nat(challenge.length - 1), fc.integer({ min: 1, max: 255 }), isRefused), {
    seed: 1,
    numRuns: 1000,
  });
});

test.each([
  ['no Message-Authenticator', answerTo(request, 2, [], { signWith: '' })],
  ['a wrong Message-Authenticator', answerTo(request, 2, [], { signWith: 'other' })],
  ['another secret', answerTo(request, 2, [], { hashWith: 'other' })],
  ['malformed', answerTo(request, 2, [Buffer.of(18, 0)])],
  ['malformed', answerTo(request, 2, [Buffer.of(18, 9, 1)])],
  ['malformed', answerTo(request, 2, [attribute(80, Buffer.alloc(16))])],
  ['not for this request', answerTo(request, 5)],
])('an answer is refused as: %s', (problem, answer) => {
  expect(() => decodeAnswer(answer, request, secret)).toThrow(problem);
});

async function askServer(reply, retries) {
  const server = createSocket('udp4');
  const heard = [];
  server.on('message', (packet, { port }) => server.send(reply(packet, heard.push(packet)), port, '127.0.0.1'));
  await once(server.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const target = { address: '127.0.0.1', port: server.address().port, secret };
  return { heard, answer: await exchange(target, asked, { retries, timeoutMs: 200 }, new AbortController().signal) };
}

test('an unsigned accept does not end the wait, and the same request is sent again', async () => {
  const unsigned = (packet) => answerTo(packet, 2, [], { signWith: '' });
  const { heard, answer } = await askServer(
    (packet, count) => (count === 1 ? unsigned(packet) : answerTo(packet, 3)),
    10,
  );
  expect(answer.kind).toBe('reject');
  expect(heard[1]).toEqual(heard[0]);
  await expect(askServer(unsigned, 2)).rejects.toThrow('has no Message-Authenticator');
});
