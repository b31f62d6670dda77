import type { PasswordComplexity } from '@quayside/contracts/auth/v1/policies';
import { requirementsOf, type Requirements } from './requirements.ts';

export interface Candidate {
  readonly password: string;
  readonly login: string;
  /** Those of the policy's dictionary, each as `foldWord` gives it. */
  readonly words?: Pick<ReadonlySet<string>, 'has'>;
}

interface Rule {
  /** Goes on from "The password", and never quotes it. */
  readonly demand: string;
  isMetBy(candidate: Candidate): boolean;
}

/** What the password lacks, such as "must have at least 8 characters". Empty if it will do, or the policy is off. */
export function complexityFaults(policy: PasswordComplexity | undefined, candidate: Candidate): string[] {
  const normal = { ...candidate, password: candidate.password.normalize('NFC') };
  return rulesOf(policy)
    .filter((rule) => !rule.isMetBy(normal))
    .map(({ demand }) => demand);
}

/** All that the policy asks, in the words of `complexityFaults`. */
export function describeComplexity(policy: PasswordComplexity | undefined): string[] {
  return rulesOf(policy).map(({ demand }) => demand);
}

export function foldWord(word: string): string {
  return word.toLowerCase().normalize('NFC');
}

/** Of a dictionary, which has one a line. */
export function wordsIn(text = ''): Set<string> {
  const lines = text.split(/[\r\n]+/).map((line) => foldWord(line.trim()));
  return new Set(lines.filter((line) => line !== ''));
}

function rulesOf(policy: PasswordComplexity | undefined): Rule[] {
  const requirements = requirementsOf(policy);
  return requirements ? [...rulesFor(requirements)] : [];
}

function* rulesFor(requirements: Requirements): Generator<Rule> {
  const { minLength, classes, minClasses, maxRepeats, maxFromLogin, dictionary, reversedWords } = requirements;
  yield {
    demand: `must have at least ${minLength} characters`,
    isMetBy: ({ password }) => Array.from(password).length >= minLength,
  };
  if (minClasses > 0) {
    yield {
      demand: `must have ${minClasses} of these: ${classes.map(({ name }) => name).join(', ')}`,
      isMetBy: ({ password }) => classes.filter(({ pattern }) => pattern.test(password)).length >= minClasses,
    };
  }
  if (maxRepeats > 0) {
    yield {
      demand: `must not have one character ${maxRepeats + 1} times in a row`,
      isMetBy: ({ password }) => !new RegExp(`(.)\\1{${maxRepeats}}`, 'su').test(password),
    };
  }
  if (maxFromLogin > 0) {
    yield {
      demand: `must not share ${maxFromLogin + 1} characters in a row with the login`,
      isMetBy: ({ password, login }) => !sharesRun(foldWord(password), foldWord(login), maxFromLogin + 1),
    };
  }
  if (dictionary !== '') {
    yield {
      demand: `must not be a word of the dictionary${reversedWords ? ', forwards or backwards' : ''}`,
      isMetBy({ password, words }) {
        const word = foldWord(password);
        return !words?.has(word) && !(reversedWords && words?.has(Array.from(word).reverse().join('')));
      },
    };
  }
}

function sharesRun(password: string, login: string, length: number): boolean {
  const characters = Array.from(login);
  return characters.slice(length - 1).some((_, at) => password.includes(characters.slice(at, at + length).join('')));
}
