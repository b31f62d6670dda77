import { hash } from 'node:crypto';
import type { Field, Form, Values } from './forms.ts';

const STYLE = `
:root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
main { max-width: 22rem; margin: 10vh auto; padding: 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
label, input, button { display: block; width: 100%; box-sizing: border-box; font: inherit }
label { margin: 1rem 0 }
input, button { padding: 0.5rem }
[role='alert'] { border-left: 0.25rem solid #d33; padding-left: 0.75rem }
`;

/** The page has no script. Its address may hold a code, which must not go on as a referrer. */
export const PAGE_HEADERS = {
  'Content-Type': 'text/html; charset=utf-8',
  'Content-Security-Policy': `default-src 'none'; style-src 'sha256-${hash('sha256', STYLE, 'base64')}'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'`,
  'Referrer-Policy': 'strict-origin',
};

export function formPage(form: Form, path: string, value: Values, offersReset: boolean, problem?: string): string {
  return page(form, [
    problem === undefined ? '' : `<p role="alert">${escaped(problem)}.</p>`,
    `<form method="post" action="${path}">`,
    ...form.fields.map((field) => inputOf(field, value)),
    `<button>${form.button}</button>`,
    '</form>',
    offersReset && !form.isPartOfReset ? '<p><a href="/account/forgot">I have forgotten my password</a></p>' : '',
  ]);
}

export function outcomePage(form: Form, text: string): string {
  return page(
    form,
    text.split('\n').map((line) => `<p role="status">${escaped(line)}</p>`),
  );
}

function page({ title }: Form, lines: string[]): string {
  return [
    '<!doctype html>',
    '<html lang="en">',
    '<meta name="viewport" content="width=device-width">',
    `<title>${title}</title>`,
    `<style>${STYLE}</style>`,
    '<main>',
    `<h1>${title}</h1>`,
    ...lines.filter(Boolean),
    '</main>',
    '</html>\n',
  ].join('\n');
}

function inputOf({ name, label, autocomplete, isOptional }: Field, value: Values): string {
  const kind = autocomplete.endsWith('password')
    ? 'type="password"'
    : `autocapitalize="none" value="${escaped(value(name))}"`;
  return `<label>${label} <input name="${name}" autocomplete="${autocomplete}" ${isOptional ? '' : 'required '}${kind}></label>`;
}

export function escaped(text: string): string {
  return text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}
