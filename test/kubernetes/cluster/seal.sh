# Sourced by start.sh before it starts anything. A kubelet writes kernel settings and files all over a machine.
for own in $(readlink /proc/self/ns/{net,mnt,pid}); do
  if [[ ${OUTER_NAMESPACES:-$own} == *"$own"* || $$ != 1 ]]; then
    echo "The cluster starts only in namespaces of its own. Use \`npm run test:kubernetes\`." >&2
    exit 1
  fi
done

# These hide the machine's sockets and service account, and take all that the cluster writes.
mount --make-rprivate /
for folder in /run /var/log /var/lib /etc/docker; do
  if [ -d "$folder" ]; then mount -t tmpfs -o mode=755 tmpfs "$folder"; fi
done
if [ ! -d "$PWD" ]; then mkdir -p "$PWD" && mount --no-canonicalize --rbind . "$PWD" && cd "$PWD"; fi
# Docker's containers see the kubelet's volumes only through a shared mount.
mount --make-rshared /run
state=/run/cluster
mkdir -p "$state"/{home,tmp,log,sysctl}
chmod 1777 "$state/tmp"
export HOME=$state/home TMPDIR=$state/tmp AWS_EC2_METADATA_DISABLED=true
hostname localhost

for folder in kernel vm fs; do mount --bind -o ro "/proc/sys/$folder" "/proc/sys/$folder"; done
for setting in kernel/{panic,panic_on_oops,keys/root_maxkeys,keys/root_maxbytes} vm/{overcommit_memory,panic_on_oom}; do
  cat "/proc/sys/$setting" >"$state/sysctl/${setting##*/}"
  mount --bind "$state/sysctl/${setting##*/}" "/proc/sys/$setting"
done

node_ip=10.213.0.1
ip link set lo up
ip link add cluster0 type bridge
ip address add "$node_ip/24" dev cluster0
ip link set cluster0 up
ways_out=$(
  ip -oneline link show up | grep -vE '^[0-9]+: (lo|cluster0):' || true
  { ip -4 route show table all && ip -6 route show table all; } | grep -vE ' dev (lo|cluster0) ' || true
  ip route show default
)
if [ -n "$ways_out" ]; then
  printf 'The network namespace has a way out, so the cluster was not started:\n%s\n' "$ways_out" >&2
  exit 1
fi
