import type { MessageInitShape } from '@bufbuild/protobuf';
import { timestampFromMs, type Timestamp } from '@bufbuild/protobuf/wkt';
import type { ImportedUserSchema } from '@quayside/contracts/auth/v1/user_import';
import { QuaysideError } from '@quayside/errors';
import { parseTime } from '@quayside/text';

export type ImportedFields = Omit<MessageInitShape<typeof ImportedUserSchema>, '$typeName' | '$unknown'>;

export interface Column {
  readonly field: keyof ImportedFields;
  /** Besides the field's name. */
  readonly headings: readonly string[];
  /** Gets a cell that is not empty. No refusal quotes a secret. */
  read(text: string): unknown;
}

const YES = /^(true|yes|y|1|on|x|wahr|ja|vrai|oui|verdadero|sí)$/i;
const NO = /^(false|no|n|0|off|falsch|nein|faux|non|falso)$/i;

const column = (field: Column['field'], read: Column['read'], ...headings: string[]): Column => ({
  field,
  read,
  headings,
});

export const COLUMNS: readonly Column[] = [
  column('login', exact, 'user', 'user name', 'login name', 'account'),
  column('password', password),
  column('passwordHash', exact, 'hash', 'hashed password'),
  column('mustChangePassword', flag, 'must change'),
  column('sshKeys', (text) => [text], 'ssh key', 'public key'),
  column('template', String, 'settings template'),
  column('groups', (text) => text.split(/[;,|\n]/).flatMap((name) => name.trim() || []), 'group'),
  column('home', String, 'home folder', 'home directory'),
  column('enabled', flag, 'active'),
  column('expiresAt', time, 'expires', 'expiry', 'expiry date', 'expiration date'),
  column('fullName', String, 'name', 'display name'),
  column('email', String, 'mail', 'email address'),
  column('description', String),
  column('phone', String, 'telephone'),
  column('fax', String),
  column('pager', String),
  column('comment', String, 'comments', 'notes'),
  column('custom1', String),
  column('custom2', String),
  column('custom3', String),
];

export function foldHeading(heading: string): string {
  return heading.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');
}

export function columnHeaded(heading: string): Column | undefined {
  const folded = foldHeading(heading);
  return COLUMNS.find(({ field, headings }) => [field, ...headings].some((each) => foldHeading(each) === folded));
}

function exact(text: string): string {
  if (/^\d([.,]\d+)?E\+\d+$|^#(N\/A|NAME\?|REF!|VALUE!|DIV\/0!)$/.test(text))
    throw new QuaysideError('invalid', 'the spreadsheet has spoilt it; format the column as text, and enter it again');
  if (/\p{Cf}/u.test(text)) throw new QuaysideError('invalid', 'holds an invisible character; enter it again');
  return text;
}

function password(text: string): string {
  if (/^(\$(argon2\w*|2[aby]|apr1|[156])\$|\{(S?SHA\d*|S?MD5|CRYPT)\})/i.test(text))
    throw new QuaysideError('invalid', 'looks like a hash; put it in a column headed passwordHash');
  if (/^(n\/?a|none|nan|[-*–]+)$/i.test(text))
    throw new QuaysideError('invalid', 'looks like a placeholder; leave the cell empty for a user with no password');
  return exact(text);
}

function flag(text: string): boolean {
  if (!YES.test(text) && !NO.test(text)) throw new QuaysideError('invalid', `expected yes or no, not "${text}"`);
  return YES.test(text);
}

/** In UTC, unless it has a zone. A date with slashes and the year last could be read in two ways. */
function time(text: string): Timestamp {
  const iso = text.replace(/^(\d\d?)\.(\d\d?)\.(\d{4})/, '$3-$2-$1').replace(/ (?=\d:)/, ' 0');
  const [, year, month = '', day = '', clock = '00:00', zone = 'Z'] =
    /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[-+]\d\d:\d\d)?)?$/.exec(iso) ?? [];
  const parsed = parseTime(`${year}-${month.padStart(2, '0')}-${day.padStart(2, '0')}T${clock}${zone}`);
  if (parsed === undefined) throw new QuaysideError('invalid', `expected a date such as 2027-01-31, not "${text}"`);
  return timestampFromMs(parsed);
}
