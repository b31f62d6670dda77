import type { Context } from '../context.ts';
import { reply, type Reply } from '../control/reply.ts';
import { wordsOf } from './words.ts';

export async function combine(context: Context, argument: string): Promise<Reply> {
  const { permissions, activity, files, control, visit } = context;
  if (!permissions.combine) return reply(502, 'This account may not use COMB');
  const [target, ...parts] = wordsOf(argument).map((name) => context.path(name));
  if (target === undefined || parts.length === 0) return reply(501, 'Usage: COMB "target" "part"...');
  visit.toldSize = undefined;
  await activity.during(files.combine(target, parts, control.ended));
  return reply(250, 'The parts have been joined');
}
