# Finds PETSc through PETSC_DIR and PETSC_ARCH, else through pkg-config, and takes the compiler and flags from it.

PKG_CONFIG ?= pkg-config

ifneq ($(PETSC_DIR),)
PETSC_PC := $(firstword $(wildcard $(foreach folder,$(PETSC_DIR)/$(PETSC_ARCH) $(PETSC_DIR),$(folder)/lib/pkgconfig/PETSc.pc)))
NO_PETSC := No lib/pkgconfig/PETSc.pc under PETSC_DIR=$(PETSC_DIR) PETSC_ARCH=$(PETSC_ARCH): correct or unset them
else
PETSC_PC := $(wildcard $(shell $(PKG_CONFIG) --variable=pcfiledir PETSc 2>/dev/null)/PETSc.pc)
NO_PETSC := PETSc was not found: set PETSC_DIR and PETSC_ARCH, or on Debian run make setup
endif

petsc = $(if $(PETSC_PC),$(shell $(PKG_CONFIG) $1 $(PETSC_PC)))
PETSC_VERSION := $(call petsc,--modversion)
PETSC_LIBDIR  := $(call petsc,--variable=libdir)
REQUIRE_PETSC := $(if $(PETSC_VERSION),true,echo '$(if $(PETSC_PC),$(PKG_CONFIG) cannot read $(PETSC_PC),$(NO_PETSC))' >&2; false)

# Changes when PETSc is upgraded or reconfigured in place.
PETSC_CHECKSUM := $(PETSC_VERSION) $(shell cksum 2>/dev/null < $(call petsc,--variable=includedir)/petscconf.h)

ifeq ($(origin CC),default)
CC := $(or $(call petsc,--variable=ccompiler),mpicc)
endif

# As system headers, those of PETSc and MPI raise no warnings. Open MPI and MPICH both answer to -show.
MPI_INCLUDES   := $(filter -I%,$(shell $(CC) -show 2>/dev/null))
PETSC_CPPFLAGS := $(patsubst -I%,-isystem %,$(call petsc,--cflags-only-I) $(MPI_INCLUDES))

# Debian's debug PETSc has the soname of the optimised one, so only a run path selects it.
PETSC_LIBS  := $(call petsc,--libs) -Wl,-rpath,$(PETSC_LIBDIR)
LAPACK_LIBS ?= $(shell sed -n 's/^BLASLAPACK_LIB *= *//p' $(PETSC_LIBDIR)/petsc/conf/petscvariables 2>/dev/null)
