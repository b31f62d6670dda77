import { dirname } from 'node:path';
import type { DescMessage, MessageShape } from '@bufbuild/protobuf';
import { messageOf, type Violation } from '@quayside/errors';
import { decodeText } from '@quayside/text';
import { MessageReader, type Reading, type ReadOptions } from './message-reader.ts';
import { ancestry, DocumentError, locate, type Mistake } from './mistakes.ts';
import { parseJson, treeOfParameters } from './request-tree.ts';
import { readBounded } from './sources.ts';
import type { Node } from './tree.ts';
import { parseYaml } from './yaml-tree.ts';

const MAX_FILE_BYTES = 32 * 1024 * 1024;
const STANDARD_INPUT = 0;

interface Options<Schema extends DescMessage> extends ReadOptions {
  /** What errors call the document. */
  readonly file?: string;
  /** Further checks, whose findings are reported together with the mistakes in reading. */
  readonly check?: (message: MessageShape<Schema>) => Violation[];
}

/** Reads a YAML or JSON file, or standard input for "-". Like the other readers, it fails with a DocumentError. */
export function readDocumentFile<Schema extends DescMessage>(
  schema: Schema,
  path: string,
  { environment, check }: { environment: NodeJS.ProcessEnv } & Pick<Options<Schema>, 'check'>,
): Reading<Schema> {
  let text: string;
  try {
    text = decodeText(readBounded(path === '-' ? STANDARD_INPUT : path, MAX_FILE_BYTES));
  } catch (error) {
    throw new DocumentError(path, [{ line: 0, field: '', message: `cannot be read: ${messageOf(error)}` }]);
  }
  return readYaml(schema, text, { file: path, surroundings: { folder: dirname(path), environment }, check });
}

export function readYaml<Schema extends DescMessage>(
  schema: Schema,
  text: string,
  options: Options<Schema> = {},
): Reading<Schema> {
  return readTree(schema, parseYaml(text, options.file ?? ''), options);
}

/** Reads the body of a request, in which nothing can point at a file or a variable of this machine. */
export function readJson<Schema extends DescMessage>(schema: Schema, text: string, at = ''): Reading<Schema> {
  return readTree(schema, parseJson(text), { at, ignoreOutputOnly: true });
}

export function readParameters<Schema extends DescMessage>(
  schema: Schema,
  parameters: readonly (readonly [string, string])[],
): Reading<Schema> {
  return readTree(schema, treeOfParameters(parameters), {});
}

function readTree<Schema extends DescMessage>(schema: Schema, root: Node, options: Options<Schema>): Reading<Schema> {
  const reader = new MessageReader(options);
  const message = reader.read(schema, root);
  const { lines, emptyLists, nulls, mistakes } = reader;
  const further = withoutEchoes(options.check?.(message) ?? [], mistakes).map((violation) => locate(violation, lines));
  if (mistakes.length + further.length > 0) throw new DocumentError(options.file ?? '', [...mistakes, ...further]);
  return { message, lines, emptyLists, nulls };
}

/** What could not be read, or was misspelt, is also missing from the message. Saying so again would mislead. */
function withoutEchoes(violations: Violation[], mistakes: Mistake[]): Violation[] {
  const unread = new Set(
    mistakes.flatMap(({ field, message }) => {
      const [, meant] = /^unknown field; did you mean "(.+)"/.exec(message) ?? [];
      return meant ? [field, field.replace(/[^.]+$/, meant)] : [field];
    }),
  );
  return violations.filter(({ field }) => !ancestry(field).some((path) => unread.has(path)));
}
