/**
 * Tests a whole name against a mask in which `*` is any run of characters and `?` is one character.
 * Case and Unicode composition are ignored. The time taken is at most the product of the two lengths.
 */
export function matchesMask(name: string, mask: string): boolean {
  const text = fold(name);
  const pattern = fold(mask);
  let at = 0;
  let next = 0;
  let lastStar: { next: number; at: number } | undefined;
  while (at < text.length) {
    if (pattern[next] === '*') {
      lastStar = { next: ++next, at };
    } else if (pattern[next] === '?' || pattern[next] === text[at]) {
      next++;
      at++;
    } else if (lastStar) {
      next = lastStar.next;
      at = ++lastStar.at;
    } else {
      return false;
    }
  }
  return pattern.slice(next).every((character) => character === '*');
}

/** Like `matchesMask`, but `?` is one character or none. */
export function matchesLooseMask(name: string, mask: string): boolean {
  const text = fold(name);
  // For each length, whether the mask so far can stand for that much of the name.
  let reached = [true, ...text.map(() => false)];
  for (const symbol of fold(mask)) {
    const first = reached.indexOf(true);
    if (first < 0) return false;
    reached = reached.map((was, length, before) => {
      if (symbol === '*') return length >= first;
      const follows = before[length - 1] ?? false;
      return symbol === '?' ? was || follows : follows && text[length - 1] === symbol;
    });
  }
  return reached.at(-1) ?? false;
}

function fold(text: string): string[] {
  return Array.from(text.normalize('NFC'), (character) => character.toLowerCase());
}
