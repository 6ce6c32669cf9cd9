#!/bin/bash
#SBATCH --job-name=distmc
#SBATCH --ntasks=10
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=1G
#SBATCH --time=01:00:00
#SBATCH --requeue
#
#     sbatch slurm-allocation.sh study.toml -o cube.zarr --cluster slurm-allocation.toml
#
# A job that is requeued or submitted again goes on from the finished chunks.
set -euo pipefail
exec srun distmc run "$@"
