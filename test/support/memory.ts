import { readFileSync, writeFileSync } from 'node:fs';

/** Starts to watch a process. The result gives its greatest resident size since then, in MB. */
export function watchMemory(pid: number): () => number {
  writeFileSync(`/proc/${pid}/clear_refs`, '5');
  return () => (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1]) * 1024) / 1e6;
}
