import { hasCode } from '@quayside/errors';
import type { Accounts } from '../driver.ts';
import { postedForm } from '../exchange/form.ts';
import { Refusal } from '../refusals.ts';
import type { Call } from '../route.ts';
import { refuseCrossSite } from '../sign-in/cross-site.ts';
import { FORMS, type Form, type Values } from './forms.ts';
import { formPage, outcomePage, PAGE_HEADERS } from './page.ts';

const MAX_FORM_BYTES = 32 * 1024;

export function showForm(call: Call): Promise<void> {
  const { form, path, offersReset } = formOf(call);
  return call.exchange.reply(200, PAGE_HEADERS, formPage(form, path, valuesIn(call.target.query ?? ''), offersReset));
}

export async function submitForm(call: Call): Promise<void> {
  const { exchange } = call;
  const { form, path, offersReset, accounts } = formOf(call);
  refuseCrossSite(exchange, call.policy);
  const value = valuesIn(await postedForm(exchange, MAX_FORM_BYTES));
  let outcome: string;
  try {
    outcome = await form.submit(accounts, value, exchange.client);
  } catch (error) {
    if (!(error instanceof Refusal || hasCode(error, 'invalid', 'unauthenticated'))) throw error;
    // Not 401, on which a browser would put up a dialog of its own.
    const status = error.code === 'invalid' ? 400 : 403;
    return exchange.reply(status, PAGE_HEADERS, formPage(form, path, value, offersReset, error.message));
  }
  return exchange.reply(200, PAGE_HEADERS, outcomePage(form, outcome));
}

function formOf({ exchange, target, policy, accounts }: Call): {
  form: Form;
  path: string;
  offersReset: boolean;
  accounts: Accounts;
} {
  const form = FORMS.get(target.names[0] ?? '');
  const { accountPage } = policy;
  if (!form || !accounts || !accountPage || (form.isPartOfReset && !accountPage.offersReset))
    throw new Refusal('notFound', 'This site has no such page');
  if (!exchange.isSecure) throw new Refusal('denied', 'The account page needs HTTPS');
  return { form, accounts, ...accountPage, path: ['/account', ...target.names].join('/') };
}

function valuesIn(encoded: string): Values {
  const values = new URLSearchParams(encoded);
  return (name) => values.get(name) ?? '';
}
