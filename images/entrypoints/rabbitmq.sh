#!/bin/sh
# Starts RabbitMQ as the official image does. The server itself reads RABBITMQ_DEFAULT_USER, _PASS and _VHOST.
set -e
case "$1" in rabbitmq*) ;; *) exec "$@" ;; esac
if [ "$(id -u)" = 0 ]; then
  mkdir -p /var/log/rabbitmq
  chown -R rabbitmq:rabbitmq /var/lib/rabbitmq /var/log/rabbitmq
  exec gosu rabbitmq "$0" "$@"
fi
exec "$@"
