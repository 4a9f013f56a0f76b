apiVersion: 1
providers:
  - name: Fluewatch
    type: file
    options:
      path: /etc/grafana/dashboards
