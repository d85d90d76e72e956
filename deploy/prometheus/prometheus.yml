global: {scrape_interval: 15s, evaluation_interval: 15s}
rule_files: [alerts.yml]
scrape_configs:
  - job_name: bubblemap
    authorization: {credentials_file: /run/secrets/read-token}
    dns_sd_configs: [{names: [worker], type: A, port: 8080, refresh_interval: 10s}]
