import { hash } from 'node:crypto';
import { escaped } from '../account/page.ts';

const SCRIPT = 'document.forms[0].submit()';

export const POSTING_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': `default-src 'none'; script-src 'sha256-${hash('sha256', SCRIPT, 'base64')}'; base-uri 'none'; frame-ancestors 'none'`,
};

/** Has the browser post a URL-encoded form to the provider. */
export function postingPage(url: string, form: string): string {
  return [
    '<!doctype html>',
    '<html lang="en">',
    '<title>Signing in</title>',
    `<form method="post" action="${escaped(url)}">`,
    ...Array.from(
      new URLSearchParams(form),
      ([name, value]) => `<input type="hidden" name="${escaped(name)}" value="${escaped(value)}">`,
    ),
    '<button>Go on to sign in</button>',
    '</form>',
    `<script>${SCRIPT}</script>`,
    '</html>\n',
  ].join('\n');
}
