# Prometheus alert rules for pathward. `promtool test rules alerts.test.yaml` tests them.
groups:
  - name: pathward
    rules:
      - alert: PathwardNotReady
        expr: pathward_ready == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: pathward is not ready, and refuses checks. Its /readyz says why.
      - alert: PathwardCannotDecide
        expr: |
          sum without (api, outcome, reason) (rate(pathward_decisions_total{reason="unavailable"}[5m]))
          / sum without (api, outcome, reason) (rate(pathward_decisions_total[5m])) > 0.01
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Over 1% of checks are refused because pathward cannot decide them.
      - alert: PathwardLogStale
        expr: pathward_log_staleness_seconds > 30
        labels: { severity: warning }
        annotations:
          summary: The shared log was last applied over 30 seconds ago. At max_staleness, checks are refused.
      - alert: PathwardLogLagging
        expr: pathward_log_lag_events > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: pathward stays behind the shared log, so revocations reach it late.
      - alert: PathwardSlowChecks
        expr: |
          histogram_quantile(0.99, sum without (api) (
            rate(pathward_check_duration_seconds_bucket{api=~"check|stream_check|ext_authz|forward_auth"}[5m])
          )) > 0.025
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over 1% of single checks take more than 25 ms.
      - alert: PathwardShedding
        expr: rate(pathward_shed_total[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: pathward keeps refusing calls because of overload.
      - alert: PathwardManyInvalidTokens
        expr: |
          sum without (api, outcome, reason) (rate(pathward_decisions_total{reason="invalid_token"}[5m]))
          / sum without (api, outcome, reason) (rate(pathward_decisions_total[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a quarter of checks carry a bad token. A realm's keys, issuer or audience may have changed.
      - alert: PathwardKeyFetchesFail
        expr: rate(pathward_key_fetches_total{result="error"}[5m]) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: A realm's signing keys keep failing to load. The server's log names the realm.
      - alert: PathwardConfigRejected
        expr: pathward_config_rejected == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A changed config or ACL file cannot be loaded. The old one stays in force, and a restart may fail.
      - alert: PathwardDecisionLogDrops
        expr: increase(pathward_decision_log_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: The decision log lost lines, since standard output is not read fast enough.
