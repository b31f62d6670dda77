import { plainFilter } from '@quayside/text';
import { AndFilter, EqualityFilter, FilterParser, OrFilter, type Filter } from 'ldapts';

/** Only for an administrator's text. Values from anywhere else go into `equals`, where no character is syntax. */
export function parseFilter(text: string): Filter {
  return FilterParser.parseString(plainFilter(text));
}

export function equals(attribute: string, value: string | Buffer): Filter {
  return new EqualityFilter({ attribute, value });
}

export function allOf(...filters: Filter[]): Filter {
  return new AndFilter({ filters });
}

export function anyOf(filters: Filter[]): Filter {
  return new OrFilter({ filters });
}

/** Servers ignore control characters in a value, or end it at one. */
export function isSearchable(text: string): boolean {
  return text.trim() !== '' && text.length <= 1024 && !/\p{Cc}/u.test(text);
}
