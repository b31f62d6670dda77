import { timestampFromDate } from '@bufbuild/protobuf/wkt';
import { expect, test } from 'vitest';
import { decodeSheet } from '../../inputs/sheet.ts';
import { readUsers } from './import-file.ts';

const TEXT = 'login,password,fullName\nzoë,5 €,"Zoë ""Z"" Roy, Ltd"\n007,a;b,\n';
const USERS = [
  { login: 'zoë', password: '5 €', fullName: 'Zoë "Z" Roy, Ltd' },
  { login: '007', password: 'a;b' },
];
const read = (content, encoding?) => readUsers(decodeSheet(Buffer.from(content), encoding).text);

test.each([
  ['a byte-order mark and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['UTF-16 with tabs', Buffer.from(`\ufeff${TEXT.replace(/,(?! )/g, '\t')}`, 'utf16le')],
  ['UTF-16 with the high byte first', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['Windows-1252', Buffer.from(TEXT.replace('€', '\x80'), 'latin1')],
  ['semicolons and a sep line', `sep=;\n${TEXT.replace('a;b', '"a;b"').replace(/,(?! )/g, ';')}`],
  ['other headings', TEXT.replace(/.*/, 'User Name,PASSWORD, full_name ')],
  ['titles and blank rows', `User\n"Users" of 5" disks,,\n\n${TEXT.replaceAll('\n', '\n,,\n\n')}`],
  ['a repeated header and an empty column', `${TEXT}login,password,fullName\n`.replaceAll('\n', ',\n')],
  ['a protected number and a NULL', TEXT.replace('007,a;b,', '="007",a;b,NULL')],
])('reads a file with %s', (_, content) => {
  const { users, faults } = read(content);
  expect([users.map(({ user }) => user), faults]).toEqual([USERS, []]);
});

test('finds a delimiter in a password, although it pushes only an empty cell off the end', () => {
  expect(read('login,password,name\na,one,\nb,tw,o,\n').faults).toEqual([
    { line: 3, message: expect.stringContaining('put quotes') },
  ]);
  expect(read('login,password,name\na,one,,\nb,two,,\n').faults).toEqual([]);
});

test('takes another code page, and dates that can be read in one way only', () => {
  const { users } = read(
    Buffer.from('login;expires\n\xa3ukasz;31.1.2027\nb;2027-01-31 1:00+01:00', 'latin1'),
    'windows-1250',
  );
  const expiresAt = timestampFromDate(new Date('2027-01-31'));
  expect(users.map(({ user }) => user)).toEqual([
    { login: 'Łukasz', expiresAt },
    { login: 'b', expiresAt },
  ]);
});

test.each([
  ['a,$argon2id$v=19$m=1,t=1,p=1$x$y,,', 'no heading'],
  ['a,$1$salt$hash,,', 'looks like a hash'],
  ['a,1.23457E+11,,', 'spoilt'],
  ['a,N/A,,', 'placeholder'],
  ['a,,maybe,', 'yes or no'],
  ['a,,,01/02/2027', 'such as 2027-01-31'],
  [',secret,,', 'login: is required'],
  ['Total: 3 users,,,', 'like a note'],
])('reports the row %s', (row, message) => {
  expect(read(`Title\nlogin,password,enabled,expires\n\n${row}\n`).faults).toEqual([
    { line: 4, message: expect.stringContaining(message) },
  ]);
});

test.each([
  ['login,pasword\n', 'the column "pasword" is not known'],
  ['login,user\n', 'means the same'],
  ['a,b\n', 'no header row'],
  ['login,password\na,b\nc,"d\ne,f\n', 'line 3 has a quote'],
  ['PK\x03\x04', 'workbook'],
])('refuses the file %j', (content, message) => expect(() => read(content)).toThrow(message));
