export { complexityFaults, describeComplexity, foldWord, wordsIn, type Candidate } from './complexity.ts';
export { generatePassword } from './generate.ts';
export { DEFAULT_COMPLEXITY, isStated, requirementsOf } from './requirements.ts';
