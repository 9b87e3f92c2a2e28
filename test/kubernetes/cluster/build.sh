#!/bin/bash
# Usage: build.sh CACHE
# Builds Kubernetes from Debian's source package, without its cloud code, and prints the folder of the programs.
# The folder is named after this file's content, so a second run builds nothing.
set -euo pipefail
cache=$1
programs=$cache/bin-$(sha256sum <"$0" | cut -c1-12)
mkdir -p "$cache"
exec 9>"$cache/build.lock"
flock 9
if [ -d "$programs" ]; then echo "$programs"; exit; fi

echo "Building Kubernetes in $cache. This takes 5 to 10 minutes, once." >&2
work=$cache/work
trap 'rm -rf "$work"' EXIT
rm -rf "$work"
mkdir -p "$work"/{sources,lists/partial,go/src/k8s.io,bin}
cd "$work"

# The system's own apt sources, with their source packages.
shopt -s nullglob
for file in /etc/apt/sources.lis[t] /etc/apt/sources.list.d/*.{list,sources}; do
  grep -q debian "$file" || continue
  sed -E 's/^Types:.*/Types: deb deb-src/; /^deb-src /d; /^deb /{p;s/^deb /deb-src /}' "$file" >"sources/${file##*/}"
done
apt=(apt-get -qq -o Dir::Etc::SourceList=/dev/null -o "Dir::Etc::SourceParts=$work/sources" -o Acquire::Retries=3
  -o "Dir::State::Lists=$work/lists" -o Dir::Cache::pkgcache= -o Dir::Cache::srcpkgcache= -o APT::Sandbox::User=root)
"${apt[@]}" update >&2
"${apt[@]}" source kubernetes >&2
# Unpacked, because installing it would enable a system service.
"${apt[@]}" download etcd-server >&2
dpkg-deb --extract etcd-server_*.deb etcd
mv etcd/usr/bin/etcd bin/
source=(kubernetes-*really1.20.*/)
if [ ${#source[@]} != 1 ]; then
  echo "This script knows how to take the cloud code out of Kubernetes 1.20, which Debian 12 has. Here apt has another." >&2
  exit 1
fi
mv "${source[0]}" go/src/k8s.io/kubernetes
cd go/src/k8s.io/kubernetes

# The `providerless` tag leaves these in, and they ask a cloud's metadata address for credentials.
sed -i -E '/_ "k8s.io\/kubernetes\/pkg\/credentialprovider\/(aws|azure|gcp)"/d' cmd/kubelet/app/{plugins,options/globalflags}.go
sed -i '/_ "github.com\/google\/cadvisor\/utils\/cloudinfo\//d' pkg/kubelet/cadvisor/cadvisor_linux.go
sed -i -E '/_ ".*\/client\/auth\/(azure|gcp|openstack)"/d' staging/src/k8s.io/client-go/plugin/pkg/client/auth/plugins.go
# Since Go 1.18 the caller supplies a map's iterator. Unpatched, the API server crashes when it answers in JSON.
reflect2=vendor/github.com/modern-go/reflect2
sed -i -E 's/^(func mapiterinit\(.*)\) \*hiter$/\1, it *hiter)/' $reflect2/unsafe_link.go
sed -i 's/mapiterinit(type2.rtype/newIterator(type2.rtype/' $reflect2/unsafe_map.go
cat >>$reflect2/unsafe_map.go <<'END'

func newIterator(rtype, m unsafe.Pointer) *hiter {
	it := (*hiter)(unsafe.Pointer(new(struct {
		pointers [8]unsafe.Pointer
		numbers  [4]uintptr
	})))
	mapiterinit(rtype, m, it)
	return it
}
END
# Lowering an OOM score takes CAP_SYS_RESOURCE, which root in a CI sandbox may lack.
sed -i 's/defaultSandboxOOMAdj int = -998/defaultSandboxOOMAdj int = 0/' pkg/kubelet/dockershim/docker_sandbox.go

export GOPATH=$work/go GOCACHE=$work/go-cache GO111MODULE=off GOPROXY=off GOFLAGS= CGO_ENABLED=0
# Unoptimized, which compiles much sooner.
build() {
  go build -tags providerless -gcflags='all=-N -l -dwarf=false' -ldflags=-w -o "$work/bin/" "$@" >&2
}

build ./vendor/k8s.io/kube-openapi/cmd/openapi-gen
described=$(grep -rl --include='*.go' '+k8s:openapi-gen=' cmd pkg staging/src/k8s.io | xargs -n1 dirname | sort -u |
  grep -vE 'code-generator|sample-apiserver' | sed 's|^staging/src|vendor|; s|^|k8s.io/kubernetes/|' | paste -sd,)
"$work/bin/openapi-gen" -i "$described" -p k8s.io/kubernetes/pkg/generated/openapi -O zz_generated.openapi \
  -h hack/boilerplate/boilerplate.generatego.txt -r /dev/null >&2
rm "$work/bin/openapi-gen"
build ./cmd/{kube-apiserver,kube-controller-manager,kube-scheduler,kubelet}

rm -rf "$cache"/bin-*
mv "$work/bin" "$programs"
echo "$programs"
