apiVersion: 1
providers:
  - {name: BubbleMap, type: file, options: {path: /etc/grafana/dashboards}}
