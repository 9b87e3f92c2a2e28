#!/bin/sh
# Starts MariaDB as the official image does. An empty data folder is set up by a temporary
# server without networking; the real one starts after that has stopped.
set -e
case "$1" in -*) set -- mariadbd "$@" ;; esac
case "$1" in mariadbd | mysqld) ;; *) exec "$@" ;; esac
if [ "$(id -u)" = 0 ]; then
  mkdir -p /run/mysqld
  chown -R mysql:mysql /var/lib/mysql /run/mysqld
  exec gosu mysql "$0" "$@"
fi
[ ! -d /var/lib/mysql/mysql ] || exec "$@"

root_password="${MARIADB_ROOT_PASSWORD:-$MYSQL_ROOT_PASSWORD}"
database="${MARIADB_DATABASE:-$MYSQL_DATABASE}"
user="${MARIADB_USER:-$MYSQL_USER}"
password="${MARIADB_PASSWORD:-$MYSQL_PASSWORD}"
if [ -z "$root_password" ]; then
  echo "[ERROR] [Entrypoint]: Database is uninitialized and password option is not specified" >&2
  exit 1
fi

mariadb-install-db --datadir=/var/lib/mysql --rpm --auth-root-authentication-method=normal \
  --skip-test-db --skip-name-resolve --cross-bootstrap
echo "[Note] [Entrypoint]: Starting temporary server"
"$@" --skip-networking &
server=$!
until mariadb -uroot -e 'SELECT 1' >/dev/null 2>&1; do
  kill -0 "$server"
  sleep 1
done

# Only passwords are escaped. The names of the user and the database go into the SQL as they are.
quoted() { printf "'%s'" "$(printf %s "$1" | sed "s/[\\\\']/\\\\&/g")"; }
{
  echo "DROP USER IF EXISTS root@'127.0.0.1', root@'::1', root@'$(hostname)';"
  printf '%s\n' "ALTER USER root@localhost IDENTIFIED BY $(quoted "$root_password");"
  printf '%s\n' "GRANT ALL ON *.* TO root@'%' IDENTIFIED BY $(quoted "$root_password") WITH GRANT OPTION;"
  [ -z "$database" ] || printf '%s\n' "CREATE DATABASE IF NOT EXISTS \`$database\`;"
  if [ -n "$user" ] && [ -n "$password" ]; then
    printf '%s\n' "CREATE USER '$user'@'%' IDENTIFIED BY $(quoted "$password");"
    [ -z "$database" ] || printf '%s\n' "GRANT ALL ON \`$database\`.* TO '$user'@'%';"
  fi
} | mariadb -uroot --binary-mode
for file in /docker-entrypoint-initdb.d/*; do
  case "$file" in
    *.sql) MYSQL_PWD="$root_password" mariadb -uroot --database="$database" <"$file" ;;
    *.sh) . "$file" ;;
  esac
done
kill "$server"
wait "$server"
echo "[Note] [Entrypoint]: MariaDB init process done. Ready for start up."
exec "$@"
