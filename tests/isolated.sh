#!/usr/bin/env bash
# Runs a command with loopback as its only network and a process table of its own.
# Ray probes outside addresses and `ray stop` kills by name, so tests start it only in here.
set -euo pipefail
namespaces=(unshare --net --pid --fork --kill-child --mount-proc)
[ "$(id -u)" = 0 ] || namespaces+=(--map-root-user)
if ! "${namespaces[@]}" ip link set lo up 2>/dev/null; then
  echo "No Linux namespaces (or no iproute2) here: the tests that start Ray will be skipped." >&2
  [ -z "${CI:-}" ] || exit 1
  exec "$@"
fi
export KAGAN_TESTS_ISOLATED=1
exec "${namespaces[@]}" bash -c 'ip link set lo up && "$@"; exit $?' isolated "$@"
