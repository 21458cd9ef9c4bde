#!/usr/bin/env bash
# One run over four nodes, each of which has polyrun installed:
#   sbatch deploy/polyrun.sbatch webaxe-1.pg --peak 2000 --proxy CACHE:3128
#SBATCH --job-name=polyrun
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --time=04:00:00
set -euo pipefail

# This script runs on the first node, as does task 0. Its name may stand for loopback here, so use its address.
master=${POLYRUN_MASTER:-$(hostname -I | cut -d' ' -f1)}
POLYRUN_TOKEN=$(openssl rand -hex 16)
export POLYRUN_TOKEN

# A task needs all the cores of its node, for its workers and the origin.
# Your own flags come last, so --master and --origin can name other ports.
exec srun --cpu-bind=none polyrun run --shard auto --master "$master:7000" --origin "$master:18080" "$@"
