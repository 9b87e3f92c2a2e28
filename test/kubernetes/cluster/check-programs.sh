#!/bin/bash
# Usage: check-programs.sh PROGRAM...
# Fails if one holds code that asks a cloud for credentials or for facts about the machine.
# A Go program names each function that it holds, package path included.
set -euo pipefail
export LC_ALL=C
cloud='pkg/credentialprovider/(aws|azure|gcp)|cadvisor/utils/cloudinfo/(aws|azure|gce)|aws-sdk-go/|cloud\.google\.com/go/|Azure/(azure-sdk-for-go|go-autorest)/|legacy-cloud-providers/|metadata\.google\.internal'
for program; do
  if ! grep -qaF 'k8s.io/client-go/rest.' "$program"; then
    echo "$program does not name its functions as Kubernetes' programs do, so it cannot be checked." >&2
    exit 1
  fi
  found=$(grep -aoE "$cloud" "$program" | sort -u || true)
  if [ -n "$found" ]; then
    printf '%s holds cloud code, and will not be run:\n%s\n' "$program" "$found" >&2
    exit 1
  fi
done
