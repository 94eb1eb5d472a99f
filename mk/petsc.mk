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

# $(call wrapper,NAME,LANGUAGE,COMPILER) is the command for one of PETSc's compilers. One that lies beside PETSc, as in a conda
# environment, comes before that of another MPI on the PATH. If it wraps a compiler that is missing, it gets the system's.
PETSC_BIN := $(call petsc,--variable=prefix)/bin
nearest    = $(if $1,$(or $(wildcard $(PETSC_BIN)/$1),$1))
wrapped    = $(firstword $(shell $1 -show 2>/dev/null))
orphaned   = $(if $(call wrapped,$1),$(if $(shell command -v $(call wrapped,$1) 2>/dev/null),,yes))
wrapper    = $(if $(call orphaned,$(call nearest,$1)),env OMPI_$2=$3 MPICH_$2=$3 )$(call nearest,$1)

PETSC_CC := $(call wrapper,$(or $(call petsc,--variable=ccompiler),mpicc),CC,cc)
ifeq ($(origin CC),default)
CC := $(PETSC_CC)
endif
ifeq ($(origin FC),default)
FC := $(call wrapper,$(call petsc,--variable=fcompiler),FC,gfortran)
endif

# Open MPI and MPICH both answer to -show. A CC that is no wrapper, such as conda sets, gets the flags of PETSc's.
MPI_SHOWN := $(shell $(CC) -show 2>/dev/null)
MPI_FLAGS := $(or $(MPI_SHOWN),$(shell $(PETSC_CC) -show 2>/dev/null))
MPI_LIBS  := $(if $(MPI_SHOWN),,$(filter -L% -l%,$(MPI_FLAGS)))

# As system headers, those of PETSc and MPI raise no warnings.
MPI_INCLUDES   := $(filter -I%,$(MPI_FLAGS))
PETSC_CPPFLAGS := $(patsubst -I%,-isystem %,$(call petsc,--cflags-only-I) $(MPI_INCLUDES))

# Debian's debug PETSc has the soname of the optimised one, so only a run path selects it.
PETSC_LIBS  := $(call petsc,--libs) -Wl,-rpath,$(PETSC_LIBDIR)

configured   = $(shell sed -n 's/^$1 *= *//p' $(PETSC_LIBDIR)/petsc/conf/petscvariables 2>/dev/null)
LAPACK_LIBS ?= $(call configured,BLASLAPACK_LIB)

# A library has the suffix that PETSc's loader expects, and is given its name as PETSc's own is, but without a version.
PETSC_LINK   := $(call configured,SL_LINKER_FUNCTION)
LIBRARY_NAME := libpetscfdm.$(or $(call configured,SL_LINKER_SUFFIX),so)
ifneq ($(findstring -install_name,$(PETSC_LINK)),)
SHARED := -dynamiclib -install_name @rpath/$(LIBRARY_NAME)
else ifneq ($(findstring -soname,$(or $(PETSC_LINK),-soname)),)
SHARED := -shared -Wl,-soname,$(LIBRARY_NAME)
else
SHARED := -shared
endif
