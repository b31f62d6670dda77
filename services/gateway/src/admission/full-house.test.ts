import { expect, it } from 'vitest';
import { FullHouse } from './full-house.ts';

it('lets four at a time ask about a full cap, and everybody once it has room', async () => {
  const house = new FullHouse<string>();
  const askMany = async (key: string, answer?: string) => {
    let asked = 0;
    const question = async () => (asked++, answer);
    const answers = await Promise.all(Array.from({ length: 100 }, () => house.ask([key], question, () => key)));
    return { asked, refused: answers.filter(Boolean).length };
  };
  await askMany('a', 'full');
  expect(await askMany('a', 'full')).toEqual({ asked: 4, refused: 100 });
  expect(await askMany('b')).toEqual({ asked: 100, refused: 0 });
  expect(await askMany('a')).toEqual({ asked: 4, refused: 96 });
  expect(await askMany('a')).toEqual({ asked: 100, refused: 0 });
});
