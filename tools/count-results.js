// Prints "N passed, N failed" from vitest's JSON report and the number of other checks that failed.
import { existsSync, readFileSync } from 'node:fs';

const [report, testStatus, failedChecks] = process.argv.slice(2);
const files = existsSync(report) ? JSON.parse(readFileSync(report, 'utf8')).testResults : [];
const count = (file, status) => file.assertionResults.filter((test) => test.status === status).length;
const sum = (measure) => files.reduce((total, file) => total + measure(file), 0);

// A file that does not load, or a run that breaks off, has failed without any failed test.
const failedInFiles = sum((file) => Math.max(count(file, 'failed'), file.status === 'failed' ? 1 : 0));
const failed = Math.max(failedInFiles, testStatus === '0' ? 0 : 1) + Number(failedChecks);
console.log(`${sum((file) => count(file, 'passed'))} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
