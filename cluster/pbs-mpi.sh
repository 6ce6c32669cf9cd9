#!/bin/bash
#PBS -N distmc
#PBS -l select=2:ncpus=16:mpiprocs=16:mem=32gb
#PBS -l walltime=01:00:00
#
#     qsub -v STUDY=study.toml,CUBE=cube.zarr pbs-mpi.sh
set -euo pipefail
cd "$PBS_O_WORKDIR"
exec mpiexec -n "$(wc -l < "$PBS_NODEFILE")" distmc run --output "$CUBE" --cluster mpi.toml -- "$STUDY"
