export interface Reply {
  readonly code: number;
  /** As it is sent. */
  readonly text: string;
}

/** Whatever the text holds, it stays on its line. */
export function oneLine(text: string): string {
  return text.replace(/[^\P{Cc}\t]|[\u2028\u2029]/gu, '?');
}

export function reply(code: number, text: string): Reply {
  return { code, text: `${code} ${oneLine(text)}\r\n` };
}

/** For an operator's text, of any number of lines (RFC 959 section 4.2). */
export function message(code: number, text: string): Reply {
  const lines = text.trimEnd().split(/\r\n|\r|\n/);
  const last = reply(code, lines.pop() ?? '');
  return { code, text: lines.map((line) => `${code}-${oneLine(line)}\r\n`).join('') + last.text };
}

/** The form of FEAT and MLST, in which each item starts with a space. */
export function itemised(code: number, heading: string, items: readonly string[]): Reply {
  const body = items.map((item) => ` ${oneLine(item)}\r\n`).join('');
  return { code, text: `${code}-${oneLine(heading)}\r\n${body}${code} End\r\n` };
}
