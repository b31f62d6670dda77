/** A word needs quotes if it holds a space, and a quote within them is doubled. None, if the list is malformed. */
export function wordsOf(argument: string): string[] {
  const matches = [...argument.matchAll(/ *(?:"((?:[^"]|"")+)"|([^ "]+))(?= |$)/gy)];
  if (matches.map(([whole]) => whole).join('') !== argument.replace(/(?<! ) +$/, '')) return [];
  return matches.map(([, quoted, bare = '']) => quoted?.replaceAll('""', '"') ?? bare);
}
