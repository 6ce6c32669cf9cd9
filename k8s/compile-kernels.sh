#!/bin/bash
# Fill the kernel cache by running every example briefly. The argument is the examples' folder.
set -euo pipefail
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
for study in "$1"/*/study.toml; do
    distmc run "$study" --output "$scratch/cube" --paths 1000 --overwrite > /dev/null
done
