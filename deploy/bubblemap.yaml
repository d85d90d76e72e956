# The settings of the Compose and systemd deployments. docs/configuration.md has every key.

# Publish events that nobody acts on, until the rate of locks is known. Then change
# this to enforce: see docs/runbook.md.
mode: shadow
log_format: json

enrol:
  confirm: true

api:
  tokens:
    - {name: admin, role: admin, secret_env: ADMIN_TOKEN}
    - {name: reader, role: read, secret_env: READ_TOKEN}
