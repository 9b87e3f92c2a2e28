#!/bin/sh
# Starts Redis as the official image does: flags go to the server, which runs as `redis`.
set -e
case "$1" in -* | *.conf) set -- redis-server "$@" ;; esac
[ "$1" = redis-server ] || exec "$@"
if [ "$(id -u)" = 0 ]; then
  chown -R redis .
  exec gosu redis "$0" "$@"
fi
# The official build has protected mode off unless a config file turns it on.
case "$2" in *.conf) exec "$@" ;; esac
shift
exec redis-server --protected-mode no "$@"
