#!/usr/bin/env node
// This file and those that it imports directly must run on Node 20.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import module from 'node:module';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { NODE_MAJOR, pinnedNode, ROOT, runsOnSupportedNode } from '../tools/runtime.js';

const entry = join(ROOT, 'apps/cli/dist/index.js');

if (!existsSync(entry) || !existsSync(join(ROOT, 'node_modules'))) {
  fail(`Quayside is not built yet. Run "npm run build" in ${ROOT}`);
} else if (runsOnSupportedNode()) {
  // Not the default folder, which lies in /tmp, where another user could put code for us to run.
  module.enableCompileCache(join(ROOT, 'node_modules/.cache/node'));
  const { main } = await import(pathToFileURL(entry).href);
  await main(process.argv.slice(2));
} else if (pinnedNode()) {
  switchTo(pinnedNode());
} else {
  fail(`Quayside needs Node ${NODE_MAJOR}, and this is ${process.version}. Run "npm run build" in ${ROOT}`);
}

function fail(message) {
  console.error(`error: ${message}`);
  process.exitCode = 1;
}

function switchTo(node) {
  const args = [fileURLToPath(import.meta.url), ...process.argv.slice(2)];
  process.execve?.(node, [node, ...args], process.env);

  // Before Node 22.15 a process cannot replace itself. The channel closes when this one dies, even by SIGKILL,
  // which tells the commands that run until they are stopped.
  const child = spawn(node, args, { stdio: ['inherit', 'inherit', 'inherit', 'ipc'] });
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'];
  for (const signal of signals) process.on(signal, () => child.kill(signal));
  child.on('error', (error) => fail(`Cannot run ${node}: ${error.message}`));
  child.on('exit', (code, signal) => {
    for (const each of signals) process.removeAllListeners(each);
    process.exitCode = code ?? 1;
    if (signal) process.kill(process.pid, signal);
  });
}
