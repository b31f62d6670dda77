import type { HttpHost, SitePolicy } from '../driver.ts';
import type { Exchange } from '../exchange/exchange.ts';
import { postedForm } from '../exchange/form.ts';
import type { Target } from '../exchange/target.ts';
import { Refusal } from '../refusals.ts';
import { refuseCrossSite } from '../sign-in/cross-site.ts';
import { answerSignOn, isSignOnPath, MAX_ANSWER_BYTES, type SignOnRequest } from './steps.ts';

/** False if the target is not at the path that the site keeps for single sign-on. */
export async function serveSignOn(
  exchange: Exchange,
  { names, query = '' }: Target,
  policy: SitePolicy,
  host: HttpHost,
): Promise<boolean> {
  const path = `/${names.join('/')}`;
  if (!policy.signOn || !host.signOn || !isSignOnPath(path, policy.signOn)) return false;
  if (!exchange.isSecure) throw new Refusal('denied', 'Single sign-on needs HTTPS');
  const request: SignOnRequest = {
    method: exchange.request.method ?? '',
    path,
    query,
    cookies: exchange.header('cookie'),
    form: () => postedForm(exchange, MAX_ANSWER_BYTES),
    refuseCrossSite: () => refuseCrossSite(exchange, policy),
  };
  const { status, headers, body } = await answerSignOn(request, policy.signOn, host.signOn(exchange.client));
  await exchange.reply(status, headers, body);
  return true;
}
