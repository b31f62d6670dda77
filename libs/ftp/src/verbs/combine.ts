import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';

export async function combine(context: Context, argument: string): Promise<Reply> {
  const { permissions, activity, files, control, visit } = context;
  if (!permissions.combine) return reply(502, 'This account may not use COMB');
  const [target, ...parts] = namesOf(argument).map((name) => context.path(name));
  if (target === undefined || parts.length === 0) return reply(501, 'Usage: COMB "target" "part"...');
  visit.toldSize = undefined;
  await activity.during(files.combine(target, parts, control.ended));
  return reply(250, 'The parts have been joined');
}

/** A name needs quotes if it holds a space, and a quote within them is doubled. None, if the list is malformed. */
function namesOf(argument: string): string[] {
  const matches = [...argument.matchAll(/ *(?:"((?:[^"]|"")+)"|([^ "]+))(?= |$)/gy)];
  if (matches.map(([whole]) => whole).join('') !== argument.replace(/(?<! ) +$/, '')) return [];
  return matches.map(([, quoted, bare = '']) => quoted?.replaceAll('""', '"') ?? bare);
}
