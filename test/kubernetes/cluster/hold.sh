#!/bin/bash
# Usage: hold.sh PROGRAMS IMAGE_ARCHIVE BUSYBOX_IMAGE COMMAND...
# Runs the command beside a new cluster, both in namespaces of their own, for as long as stdin is open.
# The cluster's processes, network, mounts and files end with those namespaces, however they end.
set -u
here=$(dirname "$(realpath "$0")")
trap '' PIPE
bash "$here/check-programs.sh" "$1"/kube{let,-apiserver,-controller-manager,-scheduler} || exit

# Empty cgroups are all that outlives the namespaces. This also removes those of a holder that was killed.
remove_cgroups() {
  for group in /sys/fs/cgroup/{,*/}vic-kubernetes-*; do
    holder=${group##*-}
    if [ -d "$group" ] && { [ "$holder" = $$ ] || [ ! -d "/proc/$holder" ]; }; then
      find "$group" -depth -type d -exec rmdir {} + 2>/dev/null
    fi
  done
}

# An empty environment, so that no proxy, kubeconfig or cloud credential gets in.
env -i PATH="$PATH:/usr/sbin:/sbin" ${CI:+CI="$CI"} ${TERM:+TERM="$TERM"} \
  OUTER_NAMESPACES="$(readlink /proc/self/ns/{net,mnt,pid})" CGROUP="/vic-kubernetes-$$" \
  setpriv --pdeathsig KILL unshare --net --mount --pid --ipc --uts --fork --kill-child --mount-proc \
  bash "$here/start.sh" "$@" </dev/null &
cluster=$!
exec 3<&- 4<&0
cat <&4 >/dev/null &
caller=$!

trap : INT TERM HUP
wait -n "$cluster" "$caller"
status=$?
kill -KILL $(jobs -p) 2>/dev/null
wait 2>/dev/null
for _ in {1..100}; do
  remove_cgroups
  compgen -G "/sys/fs/cgroup/*/vic-kubernetes-$$" >/dev/null || [ -d "/sys/fs/cgroup/vic-kubernetes-$$" ] || break
  sleep 0.1
done
exit "$status"
