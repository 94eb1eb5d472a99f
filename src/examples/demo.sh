#!/bin/sh
# Solves one anisotropic problem with fdm's default, with the thesis's W-cycle and with PETSc's geometric multigrid.
set -eu

if [ $# -ne 1 ] || [ ! -x "$1/solve" ]; then
  echo "usage: $0 BIN, where the folder BIN holds the program solve" >&2
  exit 2
fi
solve="$1/solve"
problem="-problem varying -grid 513,513"

# shellcheck disable=SC2086 # $problem is a list of words
results=$("$solve" $problem -pc_type fdm &&
  "$solve" $problem -pc_type fdm -pc_fdm_gamma 2,2,2,2 &&
  "$solve" $problem -pc_type mg -pc_mg_galerkin -pc_mg_levels 6)

echo "Diffusion whose anisotropy varies from 1e-4 to 1e4 across the domain, CG to 1e-8:"
echo "$solve $problem"
echo
echo "$results" | awk '
  function row(title, form, values,   k) {
    printf "%-15s", title
    for (k = 1; k <= 3; k++) printf " %" (k == 2 ? 23 : 13) form, values[k]
    printf "\n"
  }
  $1 == "varying" { n++; iterations[n] = $2; setup[n] = $3; solve[n] = $4; total[n] = $3 + $4; residual[n] = $5 }
  END {
    split("-pc_type fdm;-pc_fdm_gamma 2,2,2,2;-pc_type mg", titles, ";")
    row("", "s", titles)
    row("iterations", "d", iterations)
    row("set-up seconds", ".3f", setup)
    row("solve seconds", ".3f", solve)
    row("total seconds", ".3f", total)
    row("true residual", "s", residual)
  }'
