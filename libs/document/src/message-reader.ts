import { ScalarType, type DescField, type DescMessage, type MessageShape } from '@bufbuild/protobuf';
import { reflect, scalarZeroValue, type ReflectMessage } from '@bufbuild/protobuf/reflect';
import { joinPath, rulesOf } from '@quayside/contracts';
import { Unexpected, type Mistake } from './mistakes.ts';
import { describeSources, readSource, type Surroundings } from './sources.ts';
import { describeNode, type Entry, type Node } from './tree.ts';
import { valueTypeOf, type ValueType } from './values.ts';
import { documentFields, isMaterial, suggest } from './vocabulary.ts';

/** Paths are those of violations, such as `sites[0].users[1].groups`. */
export interface Reading<Schema extends DescMessage> {
  readonly message: MessageShape<Schema>;
  /** The line of every field and list item that the document gives. */
  readonly lines: ReadonlyMap<string, number>;
  /** What a message cannot tell from fields that are left out. */
  readonly emptyLists: string[];
  readonly nulls: string[];
}

export interface ReadOptions {
  /** The path of the document's root. */
  readonly at?: string;
  readonly surroundings?: Surroundings;
  /** Lets a client send back what it was sent. In a file, such a field would look as if it had an effect. */
  readonly ignoreOutputOnly?: boolean;
}

const NEEDS_QUOTES = 'YAML reads this as no value; if it is meant as text, put it in quotes';

/** Fills a message from a tree, and goes on past mistakes so as to find them all. */
export class MessageReader {
  readonly lines = new Map<string, number>();
  readonly emptyLists: string[] = [];
  readonly nulls: string[] = [];
  readonly mistakes: Mistake[] = [];

  constructor(private readonly options: ReadOptions) {}

  read<Schema extends DescMessage>(schema: Schema, root: Node): MessageShape<Schema> {
    const at = this.options.at ?? '';
    this.lines.set(at, root.line);
    return this.readMessage(schema, root, at).message as MessageShape<Schema>;
  }

  private readMessage(schema: DescMessage, node: Node, at: string): ReflectMessage {
    const message = reflect(schema);
    const fields = documentFields(schema);
    if (node.kind !== 'map') {
      const example = fields[0] ? ` such as "${fields[0].jsonName}:"` : '';
      if (node.kind !== 'blank') this.note(node.line, at, `expected fields${example}, found ${describeNode(node)}`);
      return message;
    }

    const seen = new Map<DescField, Entry>();
    for (const entry of node.entries) {
      const field = fields.find(({ jsonName }) => jsonName === entry.key);
      if (!field) {
        this.noteUnknown(entry, fields, at);
        continue;
      }
      const path = joinPath(at, entry.key);
      const problem = this.placeProblem(field, seen);
      if (problem) this.note(entry.line, path, problem);
      if (problem || rulesOf(field).outputOnly) continue;
      if (!entry.value || !isNull(field, entry.value)) seen.set(field, entry);
      this.lines.set(path, entry.line);
      this.readField(holderOf(message, field), field, entry.value ?? { kind: 'blank', line: entry.line }, path);
    }
    return message;
  }

  private placeProblem(field: DescField, seen: Map<DescField, Entry>): string | undefined {
    if (rulesOf(field).outputOnly)
      return this.options.ignoreOutputOnly ? undefined : 'is set by the server; leave it out';
    const earlier = seen.get(field);
    if (earlier) return earlier.line > 0 ? `is given twice, first on line ${earlier.line}` : 'is given twice';
    const rival = field.oneof?.fields.find((each) => seen.has(each));
    return rival && `cannot be given together with "${rival.jsonName}"`;
  }

  private noteUnknown({ key, line, value }: Entry, fields: DescField[], at: string): void {
    // In braces, a comma in a password or a missing space after its colon turns a part of it into a key.
    if (!value || !/^[\w$ .-]{1,64}$/.test(key)) {
      const advice = 'put a space after each colon, and quotes around text that holds a comma';
      this.note(line, at, `expected "name: value" with the name of a field; ${advice}`);
    } else if (key !== '$schema' || at !== '') {
      const names = fields.filter((field) => !rulesOf(field).outputOnly).map(({ jsonName }) => jsonName);
      this.note(line, joinPath(at, key), `unknown field; ${suggest(key, names)}`);
    }
  }

  private readField(message: ReflectMessage, field: DescField, node: Node, path: string): void {
    if (isNull(field, node)) {
      if (rulesOf(field).key && node.kind === 'text') this.note(node.line, path, NEEDS_QUOTES);
      else this.nulls.push(path);
    } else if (field.fieldKind === 'list') {
      for (const [index, item] of this.itemsOf(node, path).entries()) {
        this.lines.set(`${path}[${index}]`, item.line);
        const value = this.readValue(field, item, `${path}[${index}]`);
        // A stand-in for a wrong item keeps the later ones in their places.
        message.get(field).add(value ?? zeroOf(field));
      }
    } else if (field.fieldKind === 'map') {
      if (node.kind !== 'map') return this.note(node.line, path, `expected fields, found ${describeNode(node)}`);
      for (const { key, line, value: item = { kind: 'blank', line } as const } of node.entries) {
        const value = this.readValue(field, item, joinPath(path, key));
        if (value !== undefined) message.get(field).set(key, value);
      }
    } else {
      const value = this.readValue(field, node, path);
      if (value !== undefined) message.set(field, value);
    }
  }

  private itemsOf(node: Node, path: string): Node[] {
    const isNothing = node.kind === 'blank' || looksNull(node);
    if (node.kind === 'list' && node.items.length > 0) return node.items;
    if (node.kind === 'list' || isNothing) this.emptyLists.push(path);
    else
      this.note(node.line, path, `expected a list, in [ ] or with "- " before each item, found ${describeNode(node)}`);
    return [];
  }

  private readValue(field: DescField, node: Node, path: string): unknown {
    const type = valueTypeOf(field);
    if (!type) return field.message && this.readMessage(field.message, node, path);
    try {
      return this.readScalar(field, type, node);
    } catch (error) {
      if (!(error instanceof Unexpected)) throw error;
      return this.note(node.line, path, error.message);
    }
  }

  private readScalar(field: DescField, type: ValueType, node: Node): unknown {
    const { surroundings } = this.options;
    const isBinary = field.scalar === ScalarType.BYTES;
    const { secret } = rulesOf(field);
    const kind = isBinary ? 'bytes' : secret ? 'secretText' : 'publicKey';
    const hasSources = isBinary || isMaterial(field);
    if (node.kind === 'map' && hasSources) {
      const content = readSource(node.entries, kind, isMaterial(field) ? surroundings : undefined);
      return typeof content === 'string' ? type.read(content) : content;
    }
    if (node.kind !== 'text') {
      const expected = hasSources ? describeSources(kind, surroundings) : type.expected;
      const advice =
        field.scalar === ScalarType.STRING && surroundings ? '; text that starts with a symbol needs quotes' : '';
      throw new Unexpected(`expected ${expected}, found ${describeNode(node)}${advice}`);
    }
    // An item of a list cannot be cleared, and whoever means "no secret" must not get one that anybody can guess.
    if (secret && looksNull(node)) throw new Unexpected(NEEDS_QUOTES);
    const value = type.read(node.text);
    if (value === undefined) throw new Unexpected(type.advise?.(node.text) ?? `expected ${type.expected}`);
    return value;
  }

  private note(line: number, field: string, message: string): void {
    this.mistakes.push({ line, field, message });
  }
}

/** For a list, YAML's null is an empty one. */
function isNull(field: DescField, node: Node): boolean {
  return node.kind === 'null' || (field.fieldKind !== 'list' && looksNull(node));
}

function looksNull(node: Node): boolean {
  return node.kind === 'text' && !node.quoted && /^(null|~)$/i.test(node.text);
}

/** The message itself, or the inline part of it that has the field. */
function holderOf(message: ReflectMessage, field: DescField): ReflectMessage {
  for (const part of message.fields) {
    if (part.fieldKind !== 'message' || !rulesOf(part).inline || !documentFields(part.message).includes(field))
      continue;
    const inner = message.get(part);
    message.set(part, inner);
    return holderOf(inner, field);
  }
  return message;
}

function zeroOf(field: DescField): unknown {
  if (field.message) return reflect(field.message);
  return field.scalar === undefined ? 0 : scalarZeroValue(field.scalar, false);
}
