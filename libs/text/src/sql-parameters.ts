const QUOTED = String.raw`'[^']*'|"[^"]*"|--[^\n]*|/\*[^]*?\*/|::`;

/** The parts of an SQL statement around each `:name` that is outside quotes and comments, and is no cast. */
export function splitAtParameter(statement: string, name: string): string[] {
  const parts: string[] = [];
  let from = 0;
  for (const { 1: parameter, index } of statement.matchAll(new RegExp(String.raw`${QUOTED}|(:${name})(?!\w)`, 'g'))) {
    if (parameter === undefined) continue;
    parts.push(statement.slice(from, index));
    from = index + parameter.length;
  }
  return [...parts, statement.slice(from)];
}
