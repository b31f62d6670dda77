import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { ROOT } from '../support/index.ts';
import type { Manifest } from './helm.ts';

export const MONITORING = join(ROOT, 'deploy/monitoring');
/** Prometheus adds these, or a histogram does. */
const ADDED_LABELS = ['job', 'namespace', 'pod', 'instance', 'le'];

function read(name: string): Manifest {
  return parse(readFileSync(join(MONITORING, name), 'utf8'));
}

export function alertRules(): Manifest[] {
  return read('alerts.yaml').groups.flatMap(({ rules }: Manifest) => rules);
}

/** Those of the dashboard, with its variables filled in, and those of the alerts. */
export function monitoringQueries(): string[] {
  const targets = read('dashboard.json').panels.flatMap(({ targets = [] }) => targets);
  return [...targets, ...alertRules()].map(({ expr }) => expr.replaceAll('$__rate_interval', '5m'));
}

/** Every name in a query that is no function, keyword or label, with the labels that the query expects of it. */
export function metricsIn(query: string): { name: string; labels: string[] }[] {
  const GROUPING = /\b(?:by|on|ignoring|without) \(([^)]*)\)/g;
  const grouped = [...query.matchAll(GROUPING)].flatMap(([, list = '']) => list.split(/, */));
  const bare = query.replace(GROUPING, '').replace(/\[[^\]]*\]|"[^"]*"|\b(and|or|unless|bool)\b/g, '');
  return [...bare.matchAll(/\b([a-z_]\w*)\b(?!\s*\()(?:\{([^}]*)\})?/g)].map(([, name = '', matchers = '']) => ({
    name,
    labels: [...grouped, ...(matchers.match(/\w+/g) ?? [])].filter((label) => !ADDED_LABELS.includes(label)),
  }));
}
