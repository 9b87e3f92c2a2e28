#!/bin/sh
# Starts PostgreSQL as the official image does. An empty data folder is set up by a temporary
# server that listens on its Unix socket only; the real one starts after that has stopped.
set -e
case "$1" in -*) set -- postgres "$@" ;; esac
[ "$1" = postgres ] || exec "$@"
if [ "$(id -u)" = 0 ]; then
  mkdir -p "$PGDATA" /var/run/postgresql
  chown -R postgres:postgres "$PGDATA" /var/run/postgresql
  chmod 700 "$PGDATA"
  exec gosu postgres "$0" "$@"
fi

if [ -s "$PGDATA/PG_VERSION" ]; then
  echo "PostgreSQL Database directory appears to contain a database; Skipping initialization"
  exec "$@"
fi

: "${POSTGRES_USER:=postgres}" "${POSTGRES_DB:=$POSTGRES_USER}" "${POSTGRES_HOST_AUTH_METHOD:=scram-sha-256}"
if [ -z "$POSTGRES_PASSWORD" ] && [ "$POSTGRES_HOST_AUTH_METHOD" != trust ]; then
  echo "Error: Database is uninitialized and superuser password is not specified." >&2
  exit 1
fi
printf '%s\n' "$POSTGRES_PASSWORD" >/tmp/password
initdb --username="$POSTGRES_USER" --pwfile=/tmp/password $POSTGRES_INITDB_ARGS
rm /tmp/password
echo "host all all all $POSTGRES_HOST_AUTH_METHOD" >>"$PGDATA/pg_hba.conf"
echo "listen_addresses = '*'" >>"$PGDATA/postgresql.conf"

sql() { psql -v ON_ERROR_STOP=1 --no-psqlrc --username="$POSTGRES_USER" "$@"; }
pg_ctl --wait --options="-c listen_addresses=''" start
[ "$POSTGRES_DB" = postgres ] || echo 'CREATE DATABASE :"db"' | sql --dbname=postgres -v db="$POSTGRES_DB"
for file in /docker-entrypoint-initdb.d/*; do
  case "$file" in
    *.sql) PGDATABASE="$POSTGRES_DB" sql --file="$file" ;;
    *.sh) . "$file" ;;
  esac
done
pg_ctl --wait --mode=fast stop
echo "PostgreSQL init process complete; ready for start up."
exec "$@"
