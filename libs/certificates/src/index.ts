export { selfSign } from './issue.ts';
