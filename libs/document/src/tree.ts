/** A document without its syntax. Scalars are text as typed: only the field that gets one knows what it means. */
export type Node = (
  | { readonly kind: 'text'; readonly text: string; readonly quoted: boolean }
  | { readonly kind: 'list'; readonly items: Node[] }
  | { readonly kind: 'map'; readonly entries: Entry[] }
  /** YAML's `name:` with nothing after it. */
  | { readonly kind: 'blank' }
  /** JSON's null. */
  | { readonly kind: 'null' }
) & {
  /** From 1, or 0 where a document has no lines. */
  readonly line: number;
};

export interface Entry {
  readonly key: string;
  readonly line: number;
  /** Undefined for a word that stands alone in braces. */
  readonly value: Node | undefined;
}

export const MAX_DEPTH = 64;

export function describeNode({ kind }: Node): string {
  return { text: 'a single value', list: 'a list', map: 'fields', blank: 'nothing', null: 'null' }[kind];
}
