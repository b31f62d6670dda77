import type { Smtp } from '@quayside/contracts/admin/v1/mail';
import { QuaysideError } from '@quayside/errors';
import { foldName } from '@quayside/resources';

export interface Mailbox {
  readonly name: string;
  readonly address: string;
}

const ADDRESS = /^[^\s\p{Cc}@<>()[\]\\,;:"]+@[^\s\p{Cc}@<>()[\]\\,;:"]+$/u;

/** One `Name <address>` or bare address. */
export function mailboxOf(text: string): Mailbox {
  const [, name = '', address = text.trim()] = /^([^<>\p{Cc}]*)<([^<>]*)>$/u.exec(text.trim()) ?? [];
  if (!ADDRESS.test(address))
    throw new QuaysideError('invalid', `${JSON.stringify(text)} is no address such as "Ines <ines@example.com>"`);
  return { name: name.trim().replace(/^"(.*)"$/, '$1'), address };
}

export function mailboxesOf(list: string): Mailbox[] {
  return entriesOf(list).map(mailboxOf);
}

/** A name of the address book stands for each address that has it. */
export function recipientsOf(list: string, { addressBook }: Smtp): Mailbox[] {
  const book = addressBook.flatMap(mailboxesOf);
  return entriesOf(list).flatMap((entry) => {
    const known = book.filter(({ name }) => foldName(name) === foldName(entry));
    return known.length > 0 ? known : mailboxOf(entry);
  });
}

function entriesOf(list: string): string[] {
  return list.split(';').flatMap((entry) => entry.trim() || []);
}
