import { showForm, submitForm } from './account/account.ts';
import { deleteEntry, makeFolder, move } from './files/changes.ts';
import { get, head } from './files/get.ts';
import { propfind } from './files/propfind.ts';
import { put } from './files/put.ts';
import { forAnyone, forUser, type Call, type Route } from './route.ts';
import { issueToken, revokeToken } from './sign-in/tokens.ts';
import { create, describeTus, patch, report, terminate, TUS_HEADERS } from './tus/tus.ts';

const TUS = { name: 'uploads', isWebService: true, headers: TUS_HEADERS, takesOverride: true };

export const ROUTES: readonly Route[] = [
  { name: '', depth: [0, 0], isWebService: false, methods: { GET: forAnyone(greet), HEAD: forAnyone(greet) } },
  {
    name: 'files',
    depth: [0, Infinity],
    isWebService: true,
    methods: {
      GET: forUser(get),
      HEAD: forUser(head),
      PUT: forUser(put),
      DELETE: forUser(deleteEntry),
      MKCOL: forUser(makeFolder),
      MOVE: forUser(move),
      PROPFIND: forUser(propfind),
    },
  },
  { ...TUS, depth: [0, 0], methods: { OPTIONS: forAnyone(describeTus), POST: forUser(create) } },
  {
    ...TUS,
    depth: [1, 1],
    methods: {
      OPTIONS: forAnyone(describeTus),
      HEAD: forUser(report),
      PATCH: forUser(patch),
      DELETE: forUser(terminate),
    },
  },
  {
    name: 'account',
    depth: [0, 1],
    isWebService: false,
    methods: { GET: forAnyone(showForm), HEAD: forAnyone(showForm), POST: forAnyone(submitForm) },
  },
  {
    name: 'token',
    depth: [0, 0],
    isWebService: true,
    methods: { POST: forUser(issueToken), DELETE: forUser(revokeToken) },
  },
];

function greet({ exchange, policy }: Call): Promise<void> {
  const text = policy.webServices ? 'This is Quayside. Your files are at /files/.\n' : 'This is Quayside.\n';
  return exchange.reply(200, { 'Content-Type': 'text/plain; charset=utf-8' }, text);
}
