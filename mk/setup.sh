#!/bin/sh
# mk/setup.sh             installs Debian's PETSc and what the tests use, but only if no PETSc is found.
# mk/setup.sh PACKAGE...  installs whichever of those and of the named packages are missing, in any case.
set -eu

packages="gcc libc6-dev make pkg-config git python3 gfortran openmpi-bin
  libpetsc-real-dev libpetsc3.18-dev-examples python3-petsc4py python3-petsc4py-real python3-scipy python3-venv cmake"

fail() {
  echo "setup: $*" >&2
  exit 1
}

if [ $# -eq 0 ] && [ -n "${PETSC_DIR:-}" ]; then
  [ -f "$PETSC_DIR/${PETSC_ARCH:-}/lib/pkgconfig/PETSc.pc" ] || [ -f "$PETSC_DIR/lib/pkgconfig/PETSc.pc" ] ||
    fail "no lib/pkgconfig/PETSc.pc under PETSC_DIR=$PETSC_DIR PETSC_ARCH=${PETSC_ARCH:-}: correct or unset them"
  echo "setup: using the PETSc in $PETSC_DIR; nothing to install"
  exit 0
fi
if [ $# -eq 0 ] && version=$(${PKG_CONFIG:-pkg-config} --modversion PETSc 2>/dev/null); then
  echo "setup: using the PETSc $version that pkg-config finds; nothing to install"
  exit 0
fi

command -v apt-get >/dev/null ||
  fail "apt-get was not found: install PETSc 3.18 or later and pkg-config, and set PETSC_DIR and PETSC_ARCH"

missing=
for package in $packages "$@"; do
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing="$missing $package"
done
[ -n "$missing" ] || [ $# -gt 0 ] ||
  fail "Debian's PETSc is installed, but pkg-config does not find it: check PKG_CONFIG_LIBDIR, or set PETSC_DIR"
[ -n "$missing" ] || exit 0

sudo=
if [ "$(id -u)" -ne 0 ]; then
  command -v sudo >/dev/null || fail "run this as root: apt-get install$missing"
  sudo=sudo
fi
echo "setup: installing$missing"
$sudo apt-get update -qq
# The name of the tutorials' package holds the version of PETSc, which differs between releases of Debian.
examples=$(apt-cache search --names-only '^libpetsc[0-9.]*-dev-examples$' | cut -d ' ' -f 1 | sort -V | tail -n 1)
missing=$(echo "$missing" | sed "s/libpetsc[0-9.]*-dev-examples/$examples/")
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
