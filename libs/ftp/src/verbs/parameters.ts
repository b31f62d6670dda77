import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { FACTS } from '../listing.ts';
import { chooseHash } from './checksums.ts';

function wordsOf(argument: string): string {
  return argument.trim().replace(/ +/g, ' ').toUpperCase();
}

/** The format letter is about printing, and changes nothing in a stored file. */
export function type(context: Context, argument: string): Reply {
  const wanted = wordsOf(argument);
  if (!/^(A( [NTC])?|I|L 8)$/.test(wanted)) return reply(504, 'The types are A and I');
  context.visit.isText = wanted.startsWith('A');
  if (!context.visit.isText) return reply(200, 'Type set to I');
  return reply(200, context.convertsLineEnds ? 'Type set to A' : 'Type set to A, but this account converts nothing');
}

export function mode({ visit, permissions }: Context, argument: string): Reply {
  const wanted = wordsOf(argument);
  if (wanted !== 'S' && wanted !== 'Z') return reply(504, 'The modes are S and Z');
  if (wanted === 'Z' && !permissions.compression) return reply(504, 'This account may not use MODE Z');
  visit.isCompressed = wanted === 'Z';
  return reply(200, `Mode set to ${wanted}`);
}

export function restart({ visit }: Context, argument: string): Reply {
  visit.offset = 0;
  if (!/^\d{1,15}$/.test(argument.trim())) return reply(501, 'Expected a number of bytes');
  visit.offset = Number(argument);
  return reply(350, `The next transfer starts at byte ${visit.offset}`);
}

export function allocate(_: Context, argument: string): Reply {
  if (!/^\d+( R \d+)?$/.test(wordsOf(argument))) return reply(501, 'Expected a size, and perhaps R and a record size');
  return reply(200, 'No space needs to be reserved');
}

export function setOption(context: Context, argument: string): Reply {
  const [, name = '', value = ''] = /^(MODE Z|\S*) ?(.*)$/s.exec(wordsOf(argument)) ?? [];
  return OPTIONS.get(name)?.(context, value) ?? reply(501, 'The options are UTF8, MLST, MODE Z and HASH');
}

const OPTIONS = new Map([
  ['UTF8', chooseUtf8],
  ['UTF-8', chooseUtf8],
  ['MLST', chooseFacts],
  ['MODE Z', chooseLevel],
  ['HASH', chooseHash],
]);

function chooseUtf8({ options }: Context, value: string): Reply {
  if (!['', 'ON', 'OFF', 'NLST'].includes(value)) return reply(501, 'Expected ON or OFF');
  const text = `Names on this site are always in ${options.asciiNames ? 'ASCII' : 'UTF-8'}`;
  return reply((value === 'OFF') === options.asciiNames ? 200 : 504, text);
}

/** RFC 3659 section 7.9: unknown facts are left out without a word. */
function chooseFacts({ visit }: Context, value: string): Reply {
  visit.facts = FACTS.filter((fact) => value.toLowerCase().split(';').includes(fact));
  return reply(200, `MLST OPTS ${visit.facts.map((fact) => `${fact};`).join('')}`.trim());
}

function chooseLevel({ visit }: Context, value: string): Reply {
  const level = /^LEVEL ([1-9])$/.exec(value)?.[1];
  if (level === undefined) return reply(501, 'Expected LEVEL and a number from 1 to 9');
  visit.compressionLevel = Number(level);
  return reply(200, `MODE Z LEVEL set to ${level}`);
}
