import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { requirePeers, run, temporaryFolder } from '../support/index.ts';
import { alertRules, metricsIn, MONITORING, monitoringQueries } from './monitoring.ts';

const YEAR = 365 * 86_400;
const FIRST = 'job="quayside",namespace="mft",service="vfs",instance="a"';
const SECOND = FIRST.replace('"a"', '"b"');

/** Two replicas that are well for an hour. */
const WELL = Object.fromEntries(
  [FIRST, SECOND].flatMap((labels) =>
    Object.entries({
      'up{}': 1,
      'quayside_ready{}': 1,
      'quayside_edge_links_up{}': 2,
      'quayside_edge_links_wanted{}': 2,
      'quayside_nats_connected{}': 1,
      'quayside_outbox_events{}': 3,
      'quayside_inbox_messages{}': 3,
      'quayside_runs_failed{}': 0,
      'quayside_runs_queued{}': 3,
      'quayside_sign_ins_total{outcome="error",}': 3,
      'quayside_files_bytes{kind="free",}': 50,
      'quayside_files_bytes{kind="total",}': 100,
      'quayside_certificate_end_timestamp_seconds{}': YEAR,
    }).map(([series, value]) => [series.replace('}', `${labels}}`), `${value}+0x60`]),
  ),
);

const at = (name: string, values: string, labels = FIRST) => ({ [`${name}{${labels}}`]: values });
const SITUATIONS: [alerts: string[], changes: Record<string, string>][] = [
  [[], {}],
  [['Missing'], { ...at('up', '_'), ...at('up', '_', SECOND) }],
  [['ReplicaDown'], at('quayside_ready', '0+0x60')],
  [
    ['ReplicaDown', 'ServiceDown'],
    { ...at('quayside_ready', '0+0x60'), ...at('quayside_ready', '_', SECOND), ...at('up', '0+0x60', SECOND) },
  ],
  [['EdgeUnreachable'], at('quayside_edge_links_up', '1+0x60')],
  [['NatsUnreachable'], at('quayside_nats_connected', '0+0x60')],
  [['EventsUnpublished'], at('quayside_outbox_events', '0+20x60')],
  [['EventsUnread'], at('quayside_inbox_messages', '0+20x60')],
  [['RunsFailed'], at('quayside_runs_failed', '1+0x60')],
  [['RunsQueued'], at('quayside_runs_queued', '2000+0x60')],
  [['SignInErrors'], at('quayside_sign_ins_total', '0+1x60', `outcome="error",${FIRST}`)],
  [['StorageLow'], at('quayside_files_bytes', '5+0x60', `kind="free",${FIRST}`)],
  [['CertificateEnding'], at('quayside_certificate_end_timestamp_seconds', `${YEAR / 20}+0x60`)],
];

test('the metrics of a query are found with their labels', () => {
  expect(metricsIn('sum by (le, site) (rate(a_b{c="d e",job=~"f"}[5m])) > time() unless up')).toEqual([
    { name: 'a_b', labels: ['site', 'c'] },
    { name: 'up', labels: ['site'] },
  ]);
});

describe.runIf(requirePeers('promtool'))('promtool', () => {
  const promtool = (verb: string, content: object) => {
    const file = join(temporaryFolder('promtool'), 'file.yaml');
    writeFileSync(file, stringify(content));
    return run('promtool', [verb, 'rules', file]);
  };

  test('reads every query of the dashboard', async () => {
    const rules = monitoringQueries().map((expr, index) => ({ record: `query_${index}`, expr }));
    expect(await promtool('check', { groups: [{ name: 'all', rules }] })).toMatchObject({ code: 0 });
  });

  test('fires each alert in its own situation, and in no other', async () => {
    const covered = new Set(SITUATIONS.flatMap(([alerts]) => alerts.map((name) => `Quayside${name}`)));
    expect(covered).toEqual(new Set(alertRules().map(({ alert }) => alert)));
    const tests = SITUATIONS.map(([alerts, changes]) => ({
      interval: '1m',
      input_series: Object.entries({ ...WELL, ...changes }).map(([series, values]) => ({ series, values })),
      promql_expr_test: [
        {
          expr: 'group by (alertname) (ALERTS{alertstate="firing"})',
          eval_time: '45m',
          exp_samples: alerts.map((name) => ({ labels: `{alertname="Quayside${name}"}`, value: 1 })),
        },
      ],
    }));
    const { code, stdout, stderr } = await promtool('test', { rule_files: [join(MONITORING, 'alerts.yaml')], tests });
    expect(code, stdout + stderr).toBe(0);
  });
});
