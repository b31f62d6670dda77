import { QuaysideError } from '@quayside/errors';
import { MAX_DEPTH, type Entry, type Node } from './tree.ts';

/** Reads JSON where lines do not matter, many times faster than the YAML parser. */
export function parseJson(text: string): Node {
  const keepDigits = (_: string, value: unknown, context?: { source?: string }): unknown =>
    typeof value === 'number' ? context?.source : value;
  let value: unknown;
  try {
    value = JSON.parse(text, keepDigits);
  } catch (error) {
    // The parser's message may quote the text, which may hold a secret.
    const position = /line \d+ column \d+/.exec(String(error));
    throw new QuaysideError('invalid', `The body is not valid JSON${position ? `, at ${position[0]}` : ''}`);
  }
  return nodeOf(value, 0);
}

/** Reads pairs such as those of a URL's query. Dots in a name lead into messages. */
export function treeOfParameters(parameters: readonly (readonly [string, string])[], depth = 0): Node {
  if (depth > MAX_DEPTH) throw new QuaysideError('invalid', "A parameter's name has too many dots");
  const entries: Entry[] = [];
  const nested = new Map<string, [string, string][]>();
  for (const [name, text] of parameters) {
    const [key = '', ...rest] = name.split('.');
    if (rest.length === 0) entries.push({ key, line: 0, value: { kind: 'text', line: 0, text, quoted: true } });
    else nested.set(key, [...(nested.get(key) ?? []), [rest.join('.'), text]]);
  }
  for (const [key, inner] of nested) entries.push({ key, line: 0, value: treeOfParameters(inner, depth + 1) });
  return { kind: 'map', line: 0, entries };
}

function nodeOf(value: unknown, depth: number): Node {
  if (depth > MAX_DEPTH) throw new QuaysideError('invalid', 'The body is nested too deeply');
  if (typeof value === 'string' || typeof value === 'boolean') {
    return { kind: 'text', line: 0, text: String(value), quoted: true };
  }
  if (Array.isArray(value)) return { kind: 'list', line: 0, items: value.map((item) => nodeOf(item, depth + 1)) };
  if (!value) return { kind: 'null', line: 0 };
  const entries = Object.entries(value).map(([key, inner]) => ({ key, line: 0, value: nodeOf(inner, depth + 1) }));
  return { kind: 'map', line: 0, entries };
}
