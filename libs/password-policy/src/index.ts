export { complexityFaults, describeComplexity, foldWord, wordsIn, type Candidate } from './complexity.ts';
export { generatePassword } from './generate.ts';
export { DEFAULT_COMPLEXITY, isStated, requirementsOf } from './requirements.ts';

export const KEPT_BY_AUTH_MANAGER = "is kept by the site's auth manager; give one only to a user with local: true";
