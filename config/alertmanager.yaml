# A sample configuration for Alertmanager, to go with alerts.yaml. Put your own receiver in place of
# the webhook; its message can use each alert's "summary", "description" and "link".
route:
  receiver: helpdesk
  # One message for each machine, so that ten rooms that lose power together make one message.
  group_by: [job, instance]
  group_wait: 1m
  group_interval: 5m
  repeat_interval: 24h

inhibit_rules:
  # A dead port says all that there is to say of its line and its projectors.
  - source_matchers: ['alertname="ProjectorPortDown"']
    target_matchers: ['alertname=~"Projector.+"', 'alertname!="ProjectorPortDown"']
    equal: [job, instance, port]

receivers:
  - name: helpdesk
    webhook_configs:
      - url: https://helpdesk.example.org/alerts
        send_resolved: true
