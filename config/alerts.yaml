# Sample alert rules for Prometheus. The limits are guesses: take yours from the projectors'
# manuals. The HELP lines of /metrics explain the metrics, and alertmanager.yaml groups the alerts.
#
# Each alert about a projector gets its name and port from projectord_projector_info, and leaves out
# a projector that is under maintenance. For TLS, change the link to https.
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
          description: >-
            It serves:{{ range printf "projectord_projector_info{instance=%q,port=%q}"
            $labels.instance $labels.port | query }} {{ .Labels.name }}.{{ end }}
          link: "http://{{ $labels.instance }}/"

      # Not for those on a port that is down, which has its own alert.
      # A projector whose mains is off, or that is in an eco standby, can raise this alert too.
      - alert: ProjectorOffline
        expr: |
          (projectord_projector_online == 0)
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
          unless on (job, instance, port) projectord_port_open == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} does not answer"
          description: >-
            {{ range printf "projectord_projector_hint{instance=%q,projector=%q}"
            $labels.instance $labels.projector | query }}{{ .Labels.hint }}{{ end }}
          link: &link "http://{{ $labels.instance }}/#/{{ $labels.projector }}"

      - alert: ProjectorFault
        expr: |
          (projectord_projector_fault == 1)
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.name }} reports a {{ $labels.fault }} fault"
          link: *link

      - alert: ProjectorHot
        expr: |
          (max without (sensor) (projectord_projector_temperature_celsius) > 60)
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.name }} is at {{ $value }} C; check its filter and vents"
          link: *link

      - alert: ProjectorSensorTrouble
        expr: |
          (projectord_projector_temperature_state{state=~"warning|error"} == 1)
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Sensor {{ $labels.sensor }} of {{ $labels.name }}: {{ $labels.state }}"
          link: *link

      # A projector with no lamp_limit gets 1,800 hours.
      - alert: ProjectorLampOld
        expr: |
          (
            projectord_projector_lamp_hours > on (job, instance, projector) group_left ()
              (projectord_projector_lamp_limit_hours or projectord_projector_online * 0 + 1800)
          )
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
        labels: {severity: info}
        annotations:
          summary: "Lamp {{ $labels.lamp }} of {{ $labels.name }} has burned {{ $value }} h"
          link: *link

      - alert: ProjectorLeftOn
        expr: |
          (projectord_projector_power{state="on"} == 1)
            * on (job, instance, projector) group_left (name, port) projectord_projector_info
          unless on (job, instance, projector) projectord_projector_maintenance == 1
        for: 14h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.name }} has been on for 14 hours"
          link: *link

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
