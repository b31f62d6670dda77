import type { Context } from '../context.ts';
import { message, reply, type Reply } from '../control/reply.ts';
import type { FtpUser } from '../driver.ts';
import { Security } from '../security.ts';
import { Visit } from '../visit.ts';
import { wordsOf } from './words.ts';

export async function user(context: Context, login: string): Promise<Reply | undefined> {
  const { visit, control, options, driver } = context;
  if (visit.user) return reply(503, 'You are signed in already; send REIN first');
  if (!control.isEncrypted && !options.allowPlain) {
    return reply(530, 'This site needs TLS; set your client to explicit FTPS (AUTH TLS)');
  }
  visit.login = visit.changing = undefined;
  const outcome = await driver.signIn(login);
  if (typeof outcome === 'object' && 'files' in outcome) return welcome(context, 232, outcome);
  if (outcome === 'error') return giveUp(context);
  // A refusal waits for PASS, so that USER does not tell which logins exist.
  visit.login = login;
  return reply(331, 'Send the password');
}

export async function password(context: Context, secret: string): Promise<Reply | undefined> {
  const { visit, driver } = context;
  const { login } = visit;
  // Some clients send a password even after 232, and take nothing but 230 for an answer.
  if (visit.user) return reply(230, 'You are signed in already');
  if (login === undefined) return reply(503, 'Send USER first');
  visit.login = undefined;
  const outcome = await driver.signIn(login, secret);
  if (typeof outcome !== 'object') return refuse(context, outcome);
  if ('files' in outcome) return welcome(context, 230, outcome);
  // After any other code, clients hang up or cannot be made to send a command.
  visit.changing = { login, why: outcome.passwordChange };
  return reply(230, visit.whyNotSignedIn);
}

/** SITE PSWD, which is no standard. */
export async function changePassword(context: Context, argument: string): Promise<Reply | undefined> {
  const { visit, driver, control, options } = context;
  if (!visit.user && !visit.changing) return reply(530, visit.whyNotSignedIn);
  if (!control.isEncrypted && !options.allowPlain) return reply(533, 'A password is not taken after CCC');
  const [present, next, ...more] = wordsOf(argument);
  if (next === undefined || present === undefined || more.length > 0) return reply(501, 'Usage: SITE PSWD "old" "new"');
  if (visit.changing) {
    const outcome = await driver.signIn(visit.changing.login, present, next);
    if (typeof outcome !== 'object') return refuse(context, outcome);
    if (!('files' in outcome)) return reply(550, outcome.passwordChange);
    welcome(context, 230, outcome);
  } else {
    if (!context.user.changePassword) return reply(502, 'Passwords cannot be changed here');
    await context.user.changePassword(present, next);
  }
  return reply(200, 'The password has been changed');
}

export function reinitialise(context: Context): Reply {
  const { control } = context;
  context.visit.prepare();
  context.visit = new Visit();
  context.security.isDataClient = false;
  if (!control.isEncrypted) context.security = new Security();
  control.mayLeaveTls = control.isEncrypted;
  context.signInLimits.start();
  context.driver.startAgain();
  return reply(220, 'Ready for a new user');
}

export function quit(context: Context): undefined {
  context.part({ reason: 'request', lastReply: message(221, context.options.exitMessage ?? 'Goodbye') });
}

function welcome({ visit, signInLimits }: Context, code: number, signedIn: FtpUser): Reply {
  signInLimits.stop();
  visit.changing = undefined;
  visit.user = signedIn;
  visit.folder = signedIn.files.absolute('.');
  return message(code, signedIn.greeting ?? '');
}

function refuse(context: Context, outcome: 'incomplete' | 'refused' | 'error'): Reply | undefined {
  if (outcome === 'error') return giveUp(context);
  context.signInLimits.noteFailure();
  return reply(530, 'The sign-in was refused');
}

/** Not 530, on which clients stop trying. */
function giveUp(context: Context): undefined {
  context.part({ reason: 'error', lastReply: reply(421, 'The sign-in could not be checked; try again later') });
}
