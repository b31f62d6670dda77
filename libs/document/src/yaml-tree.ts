import { isAlias, isMap, isScalar, isSeq, LineCounter, parseAllDocuments, visit } from 'yaml';
import type { Alias, Document, ErrorCode, ParsedNode, Scalar, YAMLError, YAMLMap } from 'yaml';
import { DocumentError, type Mistake } from './mistakes.ts';
import { MAX_DEPTH, type Entry, type Node } from './tree.ts';

/** How much aliases may add to a document, in characters, with each value counted as at least NODE_COST. */
const ALIAS_ALLOWANCE = 32 * 1024 * 1024;
const NODE_COST = 64;

const QUOTE = 'put the value in single quotes';

/** The parser's own messages quote the source, which may be a secret. */
const SYNTAX_ADVICE: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'a tab is used to indent; use spaces',
  BAD_INDENT: 'the indentation does not fit the lines around it, or a bracket is not closed',
  BAD_DQ_ESCAPE: `a backslash in double quotes starts an escape; ${QUOTE}`,
  BAD_SCALAR_START: `a value that starts with this character needs quotes; ${QUOTE}`,
  BLOCK_AS_IMPLICIT_KEY: `expected one "name: value" on a line; check the indentation or, if the value holds ": ", ${QUOTE}`,
  MULTILINE_IMPLICIT_KEY: 'expected "name: value", with a space after the colon; check the indentation too',
  MISSING_CHAR: 'a closing quote or bracket, a comma, a dash or a ": " is missing',
};
const GENERAL_ADVICE = `this is not valid YAML; check the indentation, or ${QUOTE}`;

/** Text that was copied from a web page or a mail often has these. */
const ODD_INDENT = /^ *[\u00a0\u2000-\u200b\u3000]/;
const ODD_INDENT_ADVICE = 'a no-break or wide space is used to indent; use plain spaces';

/** Causes that show in the line itself, and that the parser's code would hide. */
const LINE_ADVICE: [RegExp, string][] = [
  [ODD_INDENT, ODD_INDENT_ADVICE],
  [/^[ -]*\w+:[\u00a0\u2000-\u200b\u3000]/, 'a no-break or wide space follows the colon; use a plain space'],
  [/^\s*```/, 'this is a Markdown code fence; remove it, and the one at the end'],
  [/^\s*\/[/*]/, 'a comment starts with "#", and JSON has none; remove this one'],
];

/** Reads YAML, or JSON, which is a part of it. */
export function parseYaml(text: string, file: string): Node {
  const counter = new LineCounter();
  const options = { schema: 'failsafe', uniqueKeys: false, prettyErrors: false, lineCounter: counter } as const;
  const lineAt = (offset: number): number => counter.linePos(Math.min(offset, text.trimEnd().length)).line;
  const documents = [...parseAllDocuments(text, options)];
  const errors = documents.flatMap((each) => each.errors);
  if (errors.length > 0) throw new DocumentError(file, [syntaxMistake(errors, text, lineAt)]);

  const [document, second] = documents.filter(({ contents }) => contents && !isBlank(contents));
  if (!document) throw new DocumentError(file, [{ line: 0, field: '', message: 'the file is empty' }]);
  if (second) {
    const message = 'a second document starts here; a file holds one';
    throw new DocumentError(file, [{ line: lineAt(second.range[0]), field: '', message }]);
  }
  return new TreeBuilder(document, text, file, counter).build(document.contents, 0);
}

/** Only the first: once the parser has lost its way, the others are mostly echoes of it. */
function syntaxMistake(errors: YAMLError[], text: string, lineAt: (offset: number) => number): Mistake {
  const first = errors.reduce((earliest, each) => (each.pos[0] < earliest.pos[0] ? each : earliest));
  const line = lineAt(first.pos[0]);
  const tab = errors.find(({ code, pos }) => code === 'TAB_AS_INDENT' && lineAt(pos[0]) <= line + 1);
  const { code, pos } = tab ?? first;
  const source = text.split('\n')[line - 1] ?? '';
  const advice = LINE_ADVICE.find(([sign]) => sign.test(source))?.[1] ?? SYNTAX_ADVICE[code];
  return { line: lineAt(pos[0]), field: '', message: advice ?? GENERAL_ADVICE };
}

function isBlank(node: ParsedNode): boolean {
  return isScalar(node) && node.type === 'PLAIN' && node.source === '' && node.tag === undefined;
}

function isJson(text: string): boolean {
  try {
    return typeof JSON.parse(text) === 'object';
  } catch {
    return false;
  }
}

/** Expands aliases and merge keys, within bounds. */
class TreeBuilder {
  private readonly targets = new Map<Alias, unknown>();
  private readonly isJson: boolean;
  private allowance = ALIAS_ALLOWANCE;
  private openAliases = 0;

  constructor(
    document: Document.Parsed,
    text: string,
    private readonly file: string,
    private readonly counter: LineCounter,
  ) {
    this.isJson = isJson(text);
    const anchors = new Map<string, unknown>();
    visit(document, {
      Node: (_, node) => {
        if (isAlias(node)) this.targets.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  build(node: ParsedNode | null, depth: number): Node {
    if (!node) return { kind: 'blank', line: 0 };
    const line = this.lineOf(node);
    if (depth > MAX_DEPTH) this.fail(line, 'this is nested too deeply, or an alias is inside its own anchor');
    if (this.openAliases > 0) this.allowance -= NODE_COST + (isScalar(node) ? node.source.length : 0);
    if (this.allowance < 0) this.fail(line, 'aliases make this document too large');
    if (isAlias(node)) return this.expand(node, depth);
    if (node.tag !== undefined && node.tag !== 'tag:yaml.org,2002:str') {
      this.fail(line, `"!" starts a YAML tag, and tags are not used here; ${QUOTE}`);
    }
    if (isSeq(node)) return { kind: 'list', line, items: node.items.map((item) => this.build(item, depth + 1)) };
    if (isMap(node)) return { kind: 'map', line, entries: this.entriesOf(node, depth + 1) };
    return this.scalarOf(node, line);
  }

  private scalarOf(node: Scalar.Parsed, line: number): Node {
    if (isBlank(node)) return { kind: 'blank', line };
    const quoted = node.type !== 'PLAIN';
    if (this.isJson && !quoted && node.source === 'null') return { kind: 'null', line };
    return { kind: 'text', line, text: node.source, quoted };
  }

  private expand(alias: Alias.Parsed, depth: number): Node {
    const target = this.targets.get(alias) as ParsedNode | undefined;
    if (!target) this.fail(this.lineOf(alias), `"*" starts an alias, but there is no such anchor above; ${QUOTE}`);
    this.openAliases++;
    const node = this.build(target, depth + 1);
    this.openAliases--;
    return node;
  }

  /** With the merge key, `<<`, a map's own fields win, and then those of the earlier source. */
  private entriesOf(map: YAMLMap.Parsed, depth: number): Entry[] {
    const own: Entry[] = [];
    const merged: Entry[] = [];
    for (const pair of map.items) {
      const key = this.build(pair.key, depth);
      const value = pair.value ? this.build(pair.value, depth) : undefined;
      if (key.kind !== 'text')
        this.fail(key.line || this.lineOf(map), `expected a field's name; if this is text, ${QUOTE}`);
      if (!key.quoted && ODD_INDENT.test(key.text)) this.fail(key.line, ODD_INDENT_ADVICE);
      if (key.text !== '<<' || key.quoted || !value) {
        own.push({ key: key.text, line: key.line, value });
        continue;
      }
      for (const source of value.kind === 'list' ? value.items : [value]) {
        if (source.kind !== 'map') this.fail(key.line, 'expected an alias of fields after "<<"');
        for (const entry of source.entries) merged.push(entry);
      }
    }
    const taken = new Set(own.map(({ key }) => key));
    return [...own, ...merged.filter(({ key }) => !taken.has(key) && taken.add(key))];
  }

  private lineOf(node: ParsedNode): number {
    return this.counter.linePos(node.range[0]).line;
  }

  private fail(line: number, message: string): never {
    throw new DocumentError(this.file, [{ line, field: '', message }]);
  }
}
