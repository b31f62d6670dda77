export { complexityFaults, describeComplexity, foldWord, type Candidate } from './complexity.ts';
export { generatePassword } from './generate.ts';
export { DEFAULT_COMPLEXITY } from './requirements.ts';
