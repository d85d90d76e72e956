#!/bin/sh
# Prints new secrets for docker-compose.yml: scripts/secrets.sh > .env
set -eu

for name in NATS_WORKER_PASSWORD NATS_SUBSCRIBER_PASSWORD NATS_DEVICE_PASSWORD REDIS_PASSWORD ADMIN_TOKEN READ_TOKEN GRAFANA_PASSWORD; do
	# A letter comes first, since NATS would try to read digits as a number.
	echo "$name=s$(od -An -N24 -tx1 /dev/urandom | tr -d ' \n')"
done
