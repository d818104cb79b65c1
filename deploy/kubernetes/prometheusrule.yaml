# This needs the Prometheus Operator. Without it, take it out of kustomization.yaml.
# Its spec is a copy of ../prometheus/alerts.yml, and a test keeps the two the same.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: suffice
spec:
  groups:
    - name: suffice
      rules:
        - alert: SufficeRunStalled
          expr: max by (study) (suffice_run_idle_seconds) > 3600
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "A run of {{ $labels.study }} has had no observation for over an hour."
            runbook: docs/runbook.md#sufficerunstalled
        - alert: SufficeRunOverBudget
          expr: sum by (study) (suffice_results{outcome="over_budget"}) > 0
          labels: {severity: warning}
          annotations:
            summary: "A run of {{ $labels.study }} has ended over budget."
            runbook: docs/runbook.md#sufficerunoverbudget
        - alert: SufficeRunFailed
          expr: |
            sum by (study) (suffice_results{outcome="failed"}) > 0
            or sum by (study) (increase(suffice_faults_total[1h])) > 0
          labels: {severity: critical}
          annotations:
            summary: "A run or a record of {{ $labels.study }} has met a fault in suffice itself."
            runbook: docs/runbook.md#sufficerunfailed
        - alert: SufficeRejectionsRising
          expr: |
            sum by (study) (increase(suffice_rejected_total[15m])) >= 3
            and
            sum by (study) (increase(suffice_rejected_total[15m])) > 0.05 * (
              sum by (study) (increase(suffice_rejected_total[15m]))
              + sum by (study) (increase(suffice_observations_total{fate!="rejected"}[15m]))
              + sum by (study) (increase(suffice_predictions_total[15m]))
            )
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "More than 5% of the records of {{ $labels.study }} are being rejected."
            runbook: docs/runbook.md#sufficerejectionsrising
        - alert: SufficeAuditViolated
          expr: sum by (study, population) (suffice_audit_verdicts{verdict="violated"}) > 0
          labels: {severity: critical}
          annotations:
            summary: "A classifier of {{ $labels.study }} makes more errors than it promised."
            runbook: docs/runbook.md#sufficeauditviolated
        - alert: SufficeInputLost
          expr: |
            sum by (study) (
              # A loss is often found at the start, before the counter's zero has been scraped.
              increase(suffice_input_lost_records_total[1h]) > 0
              or (suffice_input_lost_records_total > 0 unless suffice_input_lost_records_total offset 1h)
              or increase(suffice_input_rewinds_total[1h]) > 0
            )
          labels: {severity: critical}
          annotations:
            summary: "Input of {{ $labels.study }} was deleted before it was read."
            runbook: docs/runbook.md#sufficeinputlost
        - alert: SufficeLagGrowing
          expr: |
            sum by (study, role) (suffice_lag_records) > 100
            and
            sum by (study, role) (deriv(suffice_lag_records[10m])) > 0
          for: 10m
          labels: {severity: warning}
          annotations:
            summary: "The backlog of {{ $labels.study }} keeps growing."
            runbook: docs/runbook.md#sufficelaggrowing
        - alert: SufficeHeldUp
          expr: max by (study, cause, instance) (suffice_held_up_seconds) > 60
          labels: {severity: warning}
          annotations:
            summary: "Work on {{ $labels.study }} has been held up for over a minute. The cause is {{ $labels.cause }}."
            runbook: docs/runbook.md#sufficeheldup
        - alert: SufficeNotReady
          expr: max by (study) (suffice_ready) == 0
          for: 5m
          labels: {severity: critical}
          annotations:
            summary: "No worker is serving {{ $labels.study }}, so no stop signal can be sent."
            runbook: docs/runbook.md#sufficenotready
        - alert: SufficeMostlyUnsure
          expr: |
            sum by (study) (increase(suffice_predictions_unsure_total[1h])) >= 10
            and
            sum by (study) (increase(suffice_predictions_unsure_total[1h])) > 0.5 * sum by (study) (increase(suffice_predictions_total[1h]))
          labels: {severity: warning}
          annotations:
            summary: "The classifier of {{ $labels.study }} is unsure of most queries."
            runbook: docs/runbook.md#sufficemostlyunsure
        - alert: SufficeFarQueries
          expr: |
            sum by (study) (increase(suffice_predictions_far_total[1h])) >= 3
            and
            sum by (study) (increase(suffice_predictions_far_total[1h])) > 0.05 * sum by (study) (increase(suffice_predictions_total[1h]))
          labels: {severity: warning}
          annotations:
            summary: "More than 5% of the queries of {{ $labels.study }} are like none of its classes."
            runbook: docs/runbook.md#sufficefarqueries
        - alert: SufficeOutlier
          expr: sum by (study) (suffice_warnings{code="outlier"}) > 0
          labels: {severity: warning}
          annotations:
            summary: "A run of {{ $labels.study }} has an observation that is unlike the rest."
            runbook: docs/runbook.md#sufficeoutlier
        - alert: SufficeDiskLow
          expr: suffice_embedded_free_bytes < 1024 * 1024 * 1024
          for: 1m
          labels: {severity: critical}
          annotations:
            summary: "The embedded broker's disk has less than 1 GiB free, and will soon refuse records."
            runbook: docs/runbook.md#sufficedisklow
        - alert: SufficeDataGrowing
          expr: 7 * (suffice_embedded_data_bytes - suffice_embedded_data_bytes offset 1d) > suffice_embedded_free_bytes
          for: 15m
          labels: {severity: warning}
          annotations:
            summary: "At the last day's pace, the embedded broker's folder will fill its disk within a week."
            runbook: docs/runbook.md#sufficedatagrowing
        - alert: SufficeAlarm
          # The window keeps it firing while a worker restarts, and catches an alarm that ends between two evaluations.
          expr: max by (study) (max_over_time(suffice_alarms[5m])) > 0
          labels: {severity: critical}
          annotations:
            summary: "The queries of {{ $labels.study }} are no longer like the material that its model was made from."
            runbook: docs/runbook.md#sufficealarm
        - alert: SufficeModelWaiting
          # This looks a day back, because a "for" would begin again at each restart of a worker.
          expr: |
            max by (study, run, model_id) (max_over_time(suffice_model_info{state="waiting"}[5m]))
            and
            max by (study, run, model_id) (max_over_time(suffice_model_info{state="waiting"}[1h] offset 1d))
          labels: {severity: warning}
          annotations:
            summary: "A new model of {{ $labels.study }} has waited for a day to be promoted."
            runbook: docs/runbook.md#sufficemodelwaiting
        - alert: SufficeLotDiffers
          # The age comes from the journal, so a worker that dies before it is scraped loses no verdict.
          # The window keeps it firing while a worker restarts.
          expr: min by (study) (min_over_time(suffice_verdict_age_seconds{verdict="differs"}[5m])) < 3600
          labels: {severity: critical}
          annotations:
            summary: "A lot of {{ $labels.study }} differs from its reference, and is not released."
            runbook: docs/runbook.md#sufficelotdiffers
        - alert: SufficeReloadFailed
          expr: suffice_config_last_reload_successful == 0
          for: 5m
          labels: {severity: warning}
          annotations:
            summary: "A worker has refused a new config, and goes on with the last one that it took."
            runbook: docs/runbook.md#sufficereloadfailed
