#!/bin/bash
#     RANKS=10 ./mpi.sh study.toml -o cube.zarr --cluster mpi.toml
set -euo pipefail
exec mpiexec -n "${RANKS:-4}" distmc run "$@"
