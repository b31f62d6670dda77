/** Control characters, line separators, and the marks that reorder text. */
const UNSAFE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** Strangers choose file names and logins. Shown as they are, those could forge lines or drive the terminal. */
export function harmless(text: string): string {
  return text.replace(UNSAFE, escape);
}

/** One line of JSON. Its escapes change no value, and make it safe to read in a terminal as well. */
export function jsonLine(value: unknown): string {
  return harmless(JSON.stringify(value));
}

export function count(number: number | bigint, noun: string): string {
  return `${number} ${noun}${Number(number) === 1 ? '' : 's'}`;
}
