import { findViolations } from './import-boundaries.js';
import { ROOT } from './runtime.js';

const violations = findViolations(ROOT);
for (const violation of violations) console.error(violation);
process.exitCode = violations.length > 0 ? 1 : 0;
