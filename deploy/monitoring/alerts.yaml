# Prometheus rules. They expect the job "quayside", and a `service` label on each target.
groups:
  - name: quayside
    rules:
      - alert: QuaysideMissing
        expr: absent(up{job="quayside"})
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Prometheus finds no Quayside service.

      - alert: QuaysideServiceDown
        expr: max by (namespace, service) (up{job="quayside"}) unless max by (namespace, service) (quayside_ready) == 1
        for: 3m
        labels: { severity: critical }
        annotations:
          summary: 'No replica of {{ $labels.service }} is ready. Its /readyz says which check fails.'

      - alert: QuaysideReplicaDown
        expr: up{job="quayside"} == 0 or quayside_ready == 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.service }} at {{ $labels.instance }} is not ready.'

      - alert: QuaysideEdgeUnreachable
        expr: quayside_edge_links_up < quayside_edge_links_wanted
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.service }} at {{ $labels.instance }} has no link to an edge. Check the firewall and the certificates.'

      - alert: QuaysideNatsUnreachable
        expr: min by (namespace) (quayside_nats_connected) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: A service cannot reach NATS. Transfers go on, but rules and the audit trail wait.

      - alert: QuaysideEventsUnpublished
        expr: max by (namespace, service) (quayside_outbox_events) > 100
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Events of {{ $labels.service }} pile up in its outbox. Check that NATS has room for them.'

      - alert: QuaysideEventsUnread
        expr: max by (namespace, service) (quayside_inbox_messages) > 100
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.service }} falls behind its events.'

      - alert: QuaysideRunsFailed
        expr: max by (namespace) (quayside_runs_failed) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'Runs of rules have failed, so files may be undelivered. See "quayside runs list".'

      - alert: QuaysideRunsQueued
        expr: max by (namespace) (quayside_runs_queued) > 1000
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Runs of rules come faster than they finish.

      - alert: QuaysideSignInErrors
        expr: sum by (namespace) (rate(quayside_sign_ins_total{outcome="error"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: Clients are turned away because their sign-in cannot be checked.

      - alert: QuaysideStorageLow
        expr: min by (namespace) (quayside_files_bytes{kind="free"} / ignoring (kind) quayside_files_bytes{kind="total"}) < 0.1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: Less than a tenth of the space for files is free.

      - alert: QuaysideCertificateEnding
        expr: min by (namespace, service) (quayside_certificate_end_timestamp_seconds) - time() < 30 * 86400
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The certificate of {{ $labels.service }} ends within 30 days. An upgrade of the release renews it.'
