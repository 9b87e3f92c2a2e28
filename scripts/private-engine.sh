#!/bin/bash
# Usage: private-engine.sh FOLDER keep|discard [DOCKERD ARGUMENTS]
# Holds a dockerd in FOLDER for as long as stdin is open, so even a SIGKILL of the caller stops it.
# Holders of one folder share the engine: the first starts it and the last stops it.
set -u
folder=$1 afterwards=$2
shift 2
extra=("$@")
trap '' PIPE
PATH=$PATH:/usr/sbin:/sbin
# A bridge and a containerd namespace of its own keep it clear of any other engine on the machine.
name=vic$(printf %s "$folder" | sha256sum | cut -c1-10)

client() { docker --host "unix://$folder/docker.sock" "$@"; }
running() { grep -qsF -- "--data-root=$folder/data" "/proc/$(cat "$folder/pid" 2>/dev/null)/cmdline"; }

start() {
  if ! running; then
    # A killed engine leaves these, and would take a stranger with the same pid for itself.
    rm -f "$folder/pid" "$folder/docker.sock" "$folder/run/containerd/containerd.pid"
    echo '{}' >"$folder/daemon.json"
    ip link show "$name" >/dev/null 2>&1 || ip link add "$name" type bridge || return
    setsid dockerd --data-root="$folder/data" --exec-root="$folder/run" --pidfile="$folder/pid" \
      --config-file="$folder/daemon.json" --host="unix://$folder/docker.sock" --bridge="$name" \
      --containerd-namespace="$name" --containerd-plugins-namespace="$name-plugins" \
      --iptables=false --ip-forward=false --ip-masq=false --ip=127.0.0.1 "${extra[@]}" \
      </dev/null >"$folder/log" 2>&1 8>&- 9>&- &
  fi
  local limit=$((SECONDS + 120))
  until client version >/dev/null 2>&1; do
    if ((SECONDS > limit)) || ! { running || kill -0 "${!:-}" 2>/dev/null; }; then
      tail -n 20 "$folder/log" >&2
      return 1
    fi
    sleep 0.1
  done
}

# Containers and bridges outlive a killed engine, and only the engine knows which are its own.
empty() {
  start || return
  for container in $(client ps --all --quiet); do client rm --force --volumes "$container"; done
  client network prune --force
}

stop() {
  running && kill -CONT "$(cat "$folder/pid")"
  # Again, for an engine that was caught while it shut down.
  $started && { empty || empty || empty; }
  running && kill "$(cat "$folder/pid")"
  local limit=$((SECONDS + 30))
  while running; do
    ((SECONDS > limit)) && kill -KILL "$(cat "$folder/pid")"
    sleep 0.05
  done
  ip link delete "$name"
  awk -v folder="$folder/" 'index($2, folder) == 1 { print $2 }' /proc/mounts | sort -r | xargs -r umount --lazy
  [ "$afterwards" = keep ] || rm -rf --one-file-system "$folder"
}

mkdir -p "$folder"
exec 8>"$folder/starting.lock" 9>"$folder/holders.lock"
flock --shared 9
flock 8
started=false
start && started=true
flock --unlock 8

if $started; then
  echo ready
  cat >/dev/null
fi

flock --unlock 9
flock --nonblock 9 && stop >/dev/null 2>&1
$started
