#!/bin/bash
# A search on the nodes of a Slurm job. From a folder that all nodes mount, with `kagan` and `ray` on the PATH:
#   sbatch search.sbatch --dataset wk15k_de2en --name de2en
# If the time runs out, submit the same line again: the search goes on where it stopped.
#SBATCH --job-name=kagan
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=4
#SBATCH --time=2:00:00
set -euo pipefail

# Others may share these nodes, so the cluster has a token, a port and a folder of its own.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0 RAY_TMPDIR=/tmp/kagan-$SLURM_JOB_ID
head=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 {print $1}')
port=$((20000 + SLURM_JOB_ID % 10000))
start=(ray start --block --num-cpus="$SLURM_CPUS_PER_TASK")

# Each is ended by its id, the workers first. `ray stop` would end the Ray of your other jobs too.
trap 'for job in $(jobs -p | tac); do kill "$job"; wait "$job" || true; done' EXIT
"${start[@]}" --head --node-ip-address="$head" --port="$port" --include-dashboard=false \
  --ray-client-server-port=$((port + 10000)) &
export RAY_ADDRESS=$head:$port
until ray health-check 2>/dev/null; do kill -0 $! && sleep 2 || exit 1; done
if ((SLURM_JOB_NUM_NODES > 1)); then
  workers=$((SLURM_JOB_NUM_NODES - 1))
  srun --nodes=$workers --ntasks=$workers --cpus-per-task="$SLURM_CPUS_PER_TASK" --exclude="$SLURMD_NODENAME" \
    "${start[@]}" --address="$RAY_ADDRESS" &
fi

kagan search --resume --storage "$PWD/checkpoints" "$@"
