# Sample alert rules for Prometheus. The limits are guesses: take yours from the projectors'
# manuals. docs/monitoring.md explains the metrics.
groups:
  - name: projectord
    rules:
      - alert: ProjectordDown
        expr: up{job="projectord"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "projectord on {{ $labels.instance }} does not answer"

      - alert: ProjectorPortDown
        expr: projectord_port_open == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Port {{ $labels.port }} is not open; is its adapter plugged in?"

      # Not for those on a port that is down, which has its own alert.
      - alert: ProjectorOffline
        expr: |
          (projectord_projector_online == 0)
            * on (job, instance, projector) group_left (port) projectord_projector_info
          unless on (job, instance, port) projectord_port_open == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.projector }} does not answer on port {{ $labels.port }}"

      - alert: ProjectorFault
        expr: projectord_projector_fault == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.projector }} reports a {{ $labels.fault }} fault"

      - alert: ProjectorHot
        expr: max without (sensor) (projectord_projector_temperature_celsius) > 60
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.projector }} is at {{ $value }} C; check its filter and vents"

      - alert: ProjectorSensorTrouble
        expr: projectord_projector_temperature_state{state=~"warning|error"} == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Sensor {{ $labels.sensor }} of {{ $labels.projector }}: {{ $labels.state }}"

      - alert: ProjectorLampOld
        expr: projectord_projector_lamp_hours > 1800
        labels: {severity: info}
        annotations:
          summary: "Lamp {{ $labels.lamp }} of {{ $labels.projector }} has burned {{ $value }} h"

      - alert: ProjectorLeftOn
        expr: projectord_projector_power{state="on"} == 1
        for: 14h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.projector }} has been on for 14 hours"

      # Not while a projector on the port is offline: every probe of that one is a timeout.
      - alert: ProjectorLineUnreliable
        expr: |
          rate(projectord_port_timeouts_total[15m]) / rate(projectord_port_sent_total[15m]) > 0.05
          unless on (job, instance, port) (
            projectord_projector_info
              and on (job, instance, projector) min_over_time(projectord_projector_online[15m]) == 0
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Port {{ $labels.port }} loses more than 5% of its replies; check the cable"

      - alert: ProjectorQueueLong
        expr: projectord_port_queue_depth > 32
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Clients ask more of port {{ $labels.port }} than its line can carry"
