#!/bin/sh
# Solves one anisotropic problem with fdm and with PETSc's geometric multigrid, and prints the two side by side.
set -eu

if [ $# -ne 1 ] || [ ! -x "$1/solve" ]; then
  echo "usage: $0 BIN, where the folder BIN holds the program solve" >&2
  exit 2
fi
solve="$1/solve"
problem="-problem varying -grid 513,513"

# shellcheck disable=SC2086 # $problem is a list of words
fdm=$("$solve" $problem -pc_type fdm)
# shellcheck disable=SC2086
mg=$("$solve" $problem -pc_type mg -pc_mg_galerkin -pc_mg_levels 6)

echo "Diffusion whose anisotropy varies from 1e-4 to 1e4 across the domain, CG to 1e-8:"
echo "$solve $problem"
echo
printf '%s\n%s\n' "$fdm" "$mg" | awk '
  BEGIN { n = 0 }
  $1 == "varying" { iterations[n] = $2; setup[n] = $3; solve[n] = $4; residual[n] = $5; n++ }
  END {
    printf "%-16s %14s %14s\n", "", "-pc_type fdm", "-pc_type mg"
    printf "%-16s %14d %14d\n", "iterations", iterations[0], iterations[1]
    printf "%-16s %14.3f %14.3f\n", "set-up seconds", setup[0], setup[1]
    printf "%-16s %14.3f %14.3f\n", "solve seconds", solve[0], solve[1]
    printf "%-16s %14.3f %14.3f\n", "total seconds", setup[0] + solve[0], setup[1] + solve[1]
    printf "%-16s %14s %14s\n", "true residual", residual[0], residual[1]
  }'
