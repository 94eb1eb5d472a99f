# petsc-fdm. `make help` lists the targets and the variables.

VERSION := 0.1.0
OUT     ?= .
PYTHON  ?= $(firstword $(wildcard /usr/bin/python3) python3)

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SUFFIXES:

ifneq ($(filter setup,$(MAKECMDGOALS)),)
# PETSc may be absent now, so the goals that follow `setup` are left to a second make.
LATER := $(filter-out setup,$(MAKECMDGOALS))
.NOTPARALLEL:
.PHONY: setup $(LATER)
setup:
	@mk/setup.sh
$(LATER): setup
	@$(MAKE) --no-print-directory $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell getconf _NPROCESSORS_ONLN)) $@
else

include mk/petsc.mk

WARNINGS      := -Wall -Wextra -Wstrict-prototypes -Wmissing-prototypes
KERNEL_CFLAGS ?= -O3
ALL_CPPFLAGS  := -Iinclude -Isrc $(PETSC_CPPFLAGS) $(CPPFLAGS)
ALL_CFLAGS    := -std=gnu11 -O2 -fPIC -fno-plt -fvisibility=hidden $(WARNINGS) $(CFLAGS)
ALL_LDLIBS    := $(PETSC_LIBS) $(MPI_LIBS) $(LAPACK_LIBS) -lm $(LDLIBS)

objects  = $(patsubst %.c,$(OUT)/obj/%.o,$(wildcard $1))
OBJECTS  := $(call objects,$(foreach folder,dm kernels kernels/single stencil stencil/* pc pc/* ksp fortran,src/$(folder)/*.c))
LIBRARY  := $(OUT)/lib/$(LIBRARY_NAME)
MODULE   := $(OUT)/lib/petscfdm.mod
PROBLEMS := $(OUT)/obj/libproblems.a
SUPPORT  := $(OUT)/obj/libsupport.a
EXAMPLES := $(patsubst src/examples/%.c,$(OUT)/bin/%,$(wildcard src/examples/*.c))
TESTS    := $(filter-out tests/support/% tests/users/%,$(wildcard tests/*/*.c tests/*/*/*.c))
C_TESTS  := $(addprefix $(OUT)/bin/tests/,$(basename $(notdir $(TESTS))))

.PHONY: all library examples test-programs test soak demo rates clean help
all: library $(MODULE)
library: $(LIBRARY)
examples: $(EXAMPLES)
test-programs: $(EXAMPLES) $(C_TESTS)

test: test-programs
	@$(PYTHON) tests/run.py --out $(OUT) $(TESTFLAGS)

soak: $(OUT)/bin/tests/soak $(OUT)/bin/tests/flows $(OUT)/bin/tests/soak_systems $(OUT)/bin/tests/numberings
	@$(PYTHON) tests/soak/soak.py --out $(OUT) $(SOAKFLAGS)
	@$(PYTHON) tests/soak/soak.py --out $(OUT) --program flows $(SOAKFLAGS)
	@$(PYTHON) tests/soak/soak.py --out $(OUT) --program systems $(SOAKFLAGS)
	@$(PYTHON) tests/soak/soak.py --out $(OUT) --program numberings $(SOAKFLAGS)

demo: $(OUT)/bin/solve
	@src/examples/demo.sh $(OUT)/bin

rates: $(OUT)/bin/rates
	@$(OUT)/bin/rates

# Files are named one by one, since OUT may be a folder whose bin and lib hold other things.
clean:
	rm -rf $(OUT)/obj $(OUT)/bin/tests $(EXAMPLES) $(EXTRA_PROGRAMS) $(LIBRARY) $(MODULE)
	@rmdir $(OUT)/bin $(OUT)/lib 2>/dev/null || true

help:
	@cat mk/help.txt

# Every object depends on this record, which is rewritten only when it changes. The tests read it too.
define FDM_CONFIG
VERSION=$(VERSION)
PETSC_DIR=$(PETSC_DIR)
PETSC_ARCH=$(PETSC_ARCH)
PETSC_PC=$(PETSC_PC)
PETSC_CHECKSUM=$(PETSC_CHECKSUM)
CC=$(CC)
CPPFLAGS=$(CPPFLAGS)
CFLAGS=$(CFLAGS)
KERNEL_CFLAGS=$(KERNEL_CFLAGS)
LDFLAGS=$(LDFLAGS)
FLAGS=$(ALL_CPPFLAGS) $(ALL_CFLAGS) $(ALL_LDLIBS)
endef
export FDM_CONFIG
CONFIG := $(OUT)/obj/config
ifneq ($(strip $(FDM_CONFIG)),$(strip $(shell cat $(CONFIG) 2>/dev/null)))
.PHONY: $(CONFIG)
endif
$(CONFIG):
	@$(REQUIRE_PETSC)
	@mkdir -p $(@D)
	@printf '%s\n' "$$FDM_CONFIG" > $@

# Without contraction into fused multiply-adds, every instruction set rounds alike.
$(OUT)/obj/src/kernels/%.o: FILE_CFLAGS = $(KERNEL_CFLAGS) -ffp-contract=off -fno-trapping-math -fno-math-errno $(ISA)
ifneq ($(filter x86_64-% amd64-%,$(shell $(CC) -dumpmachine 2>/dev/null)),)
$(OUT)/obj/src/kernels/avx2.o $(OUT)/obj/src/kernels/single/avx2.o: ISA := -mavx2
$(OUT)/obj/src/kernels/avx512.o $(OUT)/obj/src/kernels/single/avx512.o: ISA := \
  -mavx512f -mavx512dq -mavx512vl -mavx512bw -mprefer-vector-width=512
endif

# $(call show,VERB) starts a recipe line: it prints one short line, or with V=1 the whole command.
show = $(if $(V),,@echo '  $1 $@';) mkdir -p $(@D);

$(OUT)/obj/%.o: %.c $(CONFIG) makefile
	$(call show,CC) $(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) $(FILE_CFLAGS) -MMD -MP -c $< -o $@

$(LIBRARY): $(OBJECTS) $(CONFIG)
	$(call show,LD) $(CC) $(SHARED) $(CFLAGS) $(LDFLAGS) $(filter %.o,$^) $(ALL_LDLIBS) -o $@

# The module has no code. Only Fortran programs need it, so a compiler that cannot make it does not stop the build.
$(MODULE): src/fortran/petscfdm.F90 include/petsc/finclude/petscfdm.h $(CONFIG)
	$(if $(FC),$(call show,FC) rm -f $@; (cd $(@D) && $(FC) -I"$(CURDIR)/include" $(call petsc,--cflags-only-I) $(FFLAGS) \
	  -c "$(CURDIR)/$<" -o ../obj/module.o) > $(OUT)/obj/module.log 2>&1 || \
	  echo "  There will be no Fortran module; $(OUT)/obj/module.log says why")

$(PROBLEMS): $(call objects,src/examples/problems/*.c)
$(SUPPORT): $(call objects,tests/support/*.c)
$(PROBLEMS) $(SUPPORT):
	$(call show,AR) rm -f $@; $(AR) rcs $@ $^

LINK_PROGRAM = $(call show,LD) $(CC) $(CFLAGS) $(LDFLAGS) $(filter %.o,$^) $(filter %.a,$^) -L$(OUT)/lib \
  -Wl,-rpath,$(abspath $(OUT)/lib) -lpetscfdm $(PROGRAM_LIBS) $(ALL_LDLIBS) -o $@

$(EXAMPLES): $(OUT)/bin/%: $(OUT)/obj/src/examples/%.o $(PROBLEMS) $(LIBRARY)
	$(LINK_PROGRAM)

$(OUT)/obj/tests/%.o: FILE_CFLAGS = -Itests
$(foreach test,$(TESTS),$(eval $(OUT)/bin/tests/$(basename $(notdir $(test))): $(call objects,$(test))))
$(C_TESTS): $(SUPPORT) $(PROBLEMS) $(LIBRARY)
	$(LINK_PROGRAM)

-include bench/bench.mk
include mk/install.mk mk/lint.mk
-include $(shell find $(OUT)/obj -name '*.d' 2>/dev/null)

endif
