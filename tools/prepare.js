import { execFileSync } from 'node:child_process';

execFileSync('nx', ['run-many', '--target=build'], { stdio: 'inherit' });
