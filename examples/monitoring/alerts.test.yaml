# In each test the instance "bad" must raise the alert, and "good" must not.
rule_files: [alerts.yaml]
tests:
  - interval: 1m
    input_series:
      - series: 'pathward_ready{instance="bad"}'
        values: 0x30
      - series: 'pathward_ready{instance="good"}'
        values: 1x30
    alert_rule_test:
      - alertname: PathwardNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: critical }
            exp_annotations:
              summary: pathward is not ready, and refuses checks. Its /readyz says why.
  - interval: 1m
    input_series:
      - series: 'pathward_decisions_total{instance="bad",api="check",outcome="denied",reason="unavailable"}'
        values: 0+50x30
      - series: 'pathward_decisions_total{instance="bad",api="check",outcome="allowed",reason="granted"}'
        values: 0+1000x30
      - series: 'pathward_decisions_total{instance="good",api="check",outcome="denied",reason="unavailable"}'
        values: 0+1x30
      - series: 'pathward_decisions_total{instance="good",api="check",outcome="allowed",reason="granted"}'
        values: 0+1000x30
    alert_rule_test:
      - alertname: PathwardCannotDecide
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: critical }
            exp_annotations:
              summary: Over 1% of checks are refused because pathward cannot decide them.
  - interval: 1m
    input_series:
      - series: 'pathward_log_staleness_seconds{instance="bad"}'
        values: 0+60x30
      - series: 'pathward_log_staleness_seconds{instance="good"}'
        values: 1x30
    alert_rule_test:
      - alertname: PathwardLogStale
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The shared log was last applied over 30 seconds ago. At max_staleness, checks are refused.
  - interval: 1m
    input_series:
      - series: 'pathward_log_lag_events{instance="bad"}'
        values: 7x30
      - series: 'pathward_log_lag_events{instance="good"}'
        values: 0x17 7x1 0x10
    alert_rule_test:
      - alertname: PathwardLogLagging
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: pathward stays behind the shared log, so revocations reach it late.
  - interval: 1m
    input_series:
      - series: 'pathward_check_duration_seconds_bucket{instance="bad",api="check",le="0.025"}'
        values: 0+90x30
      - series: 'pathward_check_duration_seconds_bucket{instance="bad",api="check",le="0.1"}'
        values: 0+100x30
      - series: 'pathward_check_duration_seconds_bucket{instance="bad",api="check",le="+Inf"}'
        values: 0+100x30
      - series: 'pathward_check_duration_seconds_bucket{instance="good",api="check",le="0.025"}'
        values: 0+100x30
      - series: 'pathward_check_duration_seconds_bucket{instance="good",api="check",le="0.1"}'
        values: 0+100x30
      - series: 'pathward_check_duration_seconds_bucket{instance="good",api="check",le="+Inf"}'
        values: 0+100x30
    alert_rule_test:
      - alertname: PathwardSlowChecks
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: Over 1% of single checks take more than 25 ms.
  - interval: 1m
    input_series:
      - series: 'pathward_shed_total{instance="bad"}'
        values: 0+5x30
      - series: 'pathward_shed_total{instance="good"}'
        values: 0x15 5x14
    alert_rule_test:
      - alertname: PathwardShedding
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: pathward keeps refusing calls because of overload.
  - interval: 1m
    input_series:
      - series: 'pathward_decisions_total{instance="bad",api="ext_authz",outcome="denied",reason="invalid_token"}'
        values: 0+100x30
      - series: 'pathward_decisions_total{instance="bad",api="ext_authz",outcome="allowed",reason="granted"}'
        values: 0+100x30
      - series: 'pathward_decisions_total{instance="good",api="ext_authz",outcome="denied",reason="invalid_token"}'
        values: 0+5x30
      - series: 'pathward_decisions_total{instance="good",api="ext_authz",outcome="allowed",reason="granted"}'
        values: 0+100x30
    alert_rule_test:
      - alertname: PathwardManyInvalidTokens
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: Over a quarter of checks carry a bad token. A realm's keys, issuer or audience may have changed.
  - interval: 1m
    input_series:
      - series: 'pathward_key_fetches_total{instance="bad",result="error"}'
        values: 0+1x30
      - series: 'pathward_key_fetches_total{instance="good",result="error"}'
        values: 0x16 1x12
    alert_rule_test:
      - alertname: PathwardKeyFetchesFail
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning, result: error }
            exp_annotations:
              summary: A realm's signing keys keep failing to load. The server's log names the realm.
  - interval: 1m
    input_series:
      - series: 'pathward_config_rejected{instance="bad"}'
        values: 1x30
      - series: 'pathward_config_rejected{instance="good"}'
        values: 0x30
    alert_rule_test:
      - alertname: PathwardConfigRejected
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: A changed config or ACL file cannot be loaded. The old one stays in force, and a restart may fail.
  - interval: 1m
    input_series:
      - series: 'pathward_decision_log_dropped_total{instance="bad"}'
        values: 0x15 9x14
      - series: 'pathward_decision_log_dropped_total{instance="good"}'
        values: 9x30
    alert_rule_test:
      - alertname: PathwardDecisionLogDrops
        eval_time: 20m
        exp_alerts:
          - exp_labels: { instance: bad, severity: warning }
            exp_annotations:
              summary: The decision log lost lines, since standard output is not read fast enough.
