# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: 'suffice_run_idle_seconds{study="s"}'
        values: 0+60x90
    alert_rule_test:
      - {alertname: SufficeRunStalled, eval_time: 50m, exp_alerts: []}
      - alertname: SufficeRunStalled
        eval_time: 70m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: A run of s has had no observation for over an hour.
              runbook: docs/runbook.md#sufficerunstalled
  - interval: 1m
    input_series:
      - series: 'suffice_results{study="s", outcome="over_budget"}'
        values: 0x10 1x10
      - series: 'suffice_results{study="s", outcome="complete"}'
        values: 3x20
    alert_rule_test:
      - {alertname: SufficeRunOverBudget, eval_time: 5m, exp_alerts: []}
      - alertname: SufficeRunOverBudget
        eval_time: 15m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: A run of s has ended over budget.
              runbook: docs/runbook.md#sufficerunoverbudget
  - interval: 1m
    input_series:
      - series: 'suffice_rejected_total{study="s", reason="empty"}'
        values: 0+1x30 50+20x30
      - series: 'suffice_observations_total{study="s", fate="used"}'
        values: 0+50x61
      - series: 'suffice_predictions_total{study="s"}'
        values: 0+50x61
    alert_rule_test:
      - {alertname: SufficeRejectionsRising, eval_time: 25m, exp_alerts: []}
      - alertname: SufficeRejectionsRising
        eval_time: 50m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: More than 5% of the records of s are being rejected.
              runbook: docs/runbook.md#sufficerejectionsrising
  - interval: 1m
    input_series:
      - series: 'suffice_audit_verdicts{study="s", population="A", verdict="violated"}'
        values: 0x10 1x10
      - series: 'suffice_audit_verdicts{study="s", population="A", verdict="confirmed"}'
        values: 1x10 0x10
    alert_rule_test:
      - {alertname: SufficeAuditViolated, eval_time: 5m, exp_alerts: []}
      - alertname: SufficeAuditViolated
        eval_time: 15m
        exp_alerts:
          - exp_labels: {study: s, severity: critical, population: A}
            exp_annotations:
              summary: A classifier of s makes more errors than it promised.
              runbook: docs/runbook.md#sufficeauditviolated
  - interval: 1m
    input_series:
      - series: 'suffice_input_lost_records_total{study="s", topic="s.A"}'
        values: _x10 7x100
      - series: 'suffice_input_rewinds_total{study="s", topic="s.A"}'
        values: 0x110
    alert_rule_test:
      - {alertname: SufficeInputLost, eval_time: 100m, exp_alerts: []}
      - alertname: SufficeInputLost
        eval_time: 15m
        exp_alerts:
          - exp_labels: {study: s, severity: critical}
            exp_annotations:
              summary: Input of s was deleted before it was read.
              runbook: docs/runbook.md#sufficeinputlost
  - interval: 1m
    input_series:
      - series: 'suffice_lag_records{study="s", role="queries"}'
        values: 5000-100x30 2100+100x30
    alert_rule_test:
      - {alertname: SufficeLagGrowing, eval_time: 25m, exp_alerts: []}
      - alertname: SufficeLagGrowing
        eval_time: 55m
        exp_alerts:
          - exp_labels: {study: s, severity: warning, role: queries}
            exp_annotations:
              summary: The backlog of s keeps growing.
              runbook: docs/runbook.md#sufficelaggrowing
  - interval: 1m
    input_series:
      - series: 'suffice_ready{study="s", instance="one"}'
        values: 0x30
      - series: 'suffice_ready{study="s", instance="two"}'
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: SufficeNotReady, eval_time: 9m, exp_alerts: []}
      - alertname: SufficeNotReady
        eval_time: 20m
        exp_alerts:
          - exp_labels: {study: s, severity: critical}
            exp_annotations:
              summary: No worker is serving s, so no stop signal can be sent.
              runbook: docs/runbook.md#sufficenotready
  - interval: 1m
    input_series:
      - series: 'suffice_results{study="run", outcome="failed"}'
        values: 0x10 1x10
      - series: 'suffice_faults_total{study="record"}'
        values: 0x10 1x10
    alert_rule_test:
      - {alertname: SufficeRunFailed, eval_time: 5m, exp_alerts: []}
      - alertname: SufficeRunFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: {study: run, severity: critical}
            exp_annotations:
              summary: A run or a record of run has met a fault in suffice itself.
              runbook: docs/runbook.md#sufficerunfailed
          - exp_labels: {study: record, severity: critical}
            exp_annotations:
              summary: A run or a record of record has met a fault in suffice itself.
              runbook: docs/runbook.md#sufficerunfailed
  - interval: 1m
    input_series:
      - series: 'suffice_held_up_seconds{study="s", cause="throttled", instance="one"}'
        values: 0 30 90
      - series: 'suffice_held_up_seconds{study="s", cause="kafka", instance="one"}'
        values: 0 50 0
    alert_rule_test:
      - {alertname: SufficeHeldUp, eval_time: 1m, exp_alerts: []}
      - alertname: SufficeHeldUp
        eval_time: 2m
        exp_alerts:
          - exp_labels: {study: s, severity: warning, cause: throttled, instance: one}
            exp_annotations:
              summary: Work on s has been held up for over a minute. The cause is throttled.
              runbook: docs/runbook.md#sufficeheldup
  - interval: 1m
    input_series:
      - series: 'suffice_predictions_unsure_total{study="s"}'
        values: 0+1x60 68+8x120
      - series: 'suffice_predictions_total{study="s"}'
        values: 0+10x181
    alert_rule_test:
      - {alertname: SufficeMostlyUnsure, eval_time: 55m, exp_alerts: []}
      - alertname: SufficeMostlyUnsure
        eval_time: 150m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: The classifier of s is unsure of most queries.
              runbook: docs/runbook.md#sufficemostlyunsure
  - interval: 1m
    input_series:
      - series: 'suffice_predictions_far_total{study="s"}'
        values: 0x60 1+1x120
      - series: 'suffice_predictions_total{study="s"}'
        values: 0+10x181
    alert_rule_test:
      - {alertname: SufficeFarQueries, eval_time: 55m, exp_alerts: []}
      - alertname: SufficeFarQueries
        eval_time: 150m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: More than 5% of the queries of s are like none of its classes.
              runbook: docs/runbook.md#sufficefarqueries
  - interval: 1m
    input_series:
      - series: 'suffice_warnings{study="s", code="outlier"}'
        values: 0x60 1x120
    alert_rule_test:
      - {alertname: SufficeOutlier, eval_time: 55m, exp_alerts: []}
      - alertname: SufficeOutlier
        eval_time: 150m
        exp_alerts:
          - exp_labels: {study: s, severity: warning}
            exp_annotations:
              summary: A run of s has an observation that is unlike the rest.
              runbook: docs/runbook.md#sufficeoutlier
  - interval: 1m
    input_series:
      - series: 'suffice_embedded_free_bytes{instance="i"}'
        values: 2e9x60 5e8x120
    alert_rule_test:
      - {alertname: SufficeDiskLow, eval_time: 55m, exp_alerts: []}
      - alertname: SufficeDiskLow
        eval_time: 150m
        exp_alerts:
          - exp_labels: {instance: i, severity: critical}
            exp_annotations:
              summary: The embedded broker's disk has less than 1 GiB free, and will soon refuse records.
              runbook: docs/runbook.md#sufficedisklow
  - interval: 4m
    input_series:
      - series: 'suffice_embedded_data_bytes{instance="i"}'
        values: 1e9+1e6x400 1.4e9+1e8x100
      - series: 'suffice_embedded_free_bytes{instance="i"}'
        values: 2e10x501
    alert_rule_test:
      - {alertname: SufficeDataGrowing, eval_time: 26h, exp_alerts: []}
      - alertname: SufficeDataGrowing
        eval_time: 30h
        exp_alerts:
          - exp_labels: {instance: i, severity: warning}
            exp_annotations:
              summary: At the last day's pace, the embedded broker's folder will fill its disk within a week.
              runbook: docs/runbook.md#sufficedatagrowing
  - interval: 1m
    input_series:
      # The worker is restarted during the alarm, and comes back under another name.
      - series: 'suffice_alarms{study="s", instance="one"}'
        values: 0x9 1x4 stale
      - series: 'suffice_alarms{study="s", instance="two"}'
        values: _x17 1x2 0x20
    alert_rule_test:
      - {alertname: SufficeAlarm, eval_time: 9m, exp_alerts: []}
      - alertname: SufficeAlarm
        eval_time: 10m
        exp_alerts: &alarm
          - exp_labels: {study: s, severity: critical}
            exp_annotations:
              summary: The queries of s are no longer like the material that its model was made from.
              runbook: docs/runbook.md#sufficealarm
      - {alertname: SufficeAlarm, eval_time: 16m, exp_alerts: *alarm}
      - {alertname: SufficeAlarm, eval_time: 26m, exp_alerts: []}
  - interval: 1m
    input_series:
      # The model b waits for 26 hours, through a restart, and is promoted. In another run, d replaces c as the one that waits.
      - series: 'suffice_model_info{study="s", run="r", model_id="a", state="serving"}'
        values: 1x1560 stale
      - series: 'suffice_model_info{study="s", run="r", model_id="b", state="waiting", instance="one"}'
        values: 1x600 stale
      - series: 'suffice_model_info{study="s", run="r", model_id="b", state="waiting", instance="two"}'
        values: _x620 1x940 stale
      - series: 'suffice_model_info{study="s", run="r", model_id="b", state="serving"}'
        values: _x1561 1x60
      - series: 'suffice_model_info{study="s", run="other", model_id="c", state="waiting"}'
        values: 1x600 stale
      - series: 'suffice_model_info{study="s", run="other", model_id="d", state="waiting"}'
        values: _x601 1x1020
    alert_rule_test:
      - {alertname: SufficeModelWaiting, eval_time: 23h, exp_alerts: []}
      - alertname: SufficeModelWaiting
        eval_time: 25h
        exp_alerts:
          - exp_labels: {study: s, run: r, model_id: b, severity: warning}
            exp_annotations:
              summary: A new model of s has waited for a day to be promoted.
              runbook: docs/runbook.md#sufficemodelwaiting
      - {alertname: SufficeModelWaiting, eval_time: 26h10m, exp_alerts: []}
  - interval: 1m
    input_series:
      # A lot differed yesterday, and others conform all the time.
      - series: 'suffice_verdict_age_seconds{study="s", verdict="differs", instance="other"}'
        values: 86400+60x100
      - series: 'suffice_verdict_age_seconds{study="s", verdict="conforms", instance="other"}'
        values: 5x100
      # A lot differs at 8m, and its worker dies unscraped. The next one reports it, and is restarted in its turn.
      - series: 'suffice_verdict_age_seconds{study="s", verdict="differs", instance="one"}'
        values: _x10 120+60x9 stale
      - series: 'suffice_verdict_age_seconds{study="s", verdict="differs", instance="two"}'
        values: _x23 900+60x77
    alert_rule_test:
      - {alertname: SufficeLotDiffers, eval_time: 9m, exp_alerts: []}
      - alertname: SufficeLotDiffers
        eval_time: 10m
        exp_alerts: &differs
          - exp_labels: {study: s, severity: critical}
            exp_annotations:
              summary: A lot of s differs from its reference, and is not released.
              runbook: docs/runbook.md#sufficelotdiffers
      - {alertname: SufficeLotDiffers, eval_time: 22m, exp_alerts: *differs}
      - {alertname: SufficeLotDiffers, eval_time: 67m, exp_alerts: *differs}
      - {alertname: SufficeLotDiffers, eval_time: 74m, exp_alerts: []}
  - interval: 1m
    input_series:
      # One refusal is mended at once, and the next only after a quarter of an hour.
      - series: 'suffice_config_last_reload_successful{instance="one"}'
        values: 1 0 0 1x6 0x14 1x10
      - series: 'suffice_config_last_reload_successful{instance="two"}'
        values: 1x35
    alert_rule_test:
      - {alertname: SufficeReloadFailed, eval_time: 2m, exp_alerts: []}
      - alertname: SufficeReloadFailed
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: one, severity: warning}
            exp_annotations:
              summary: A worker has refused a new config, and goes on with the last one that it took.
              runbook: docs/runbook.md#sufficereloadfailed
      - {alertname: SufficeReloadFailed, eval_time: 27m, exp_alerts: []}
