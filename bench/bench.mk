# The benchmark. `make bench BENCHFLAGS=--help` tells how to choose what it runs.

BENCH := bench

# bin/bench-struct calls the hypre that PETSc was built with, and passes it PETSc's arrays: so both must be real, and
# have 32-bit indices.
PETSC_TRAITS := $(shell grep -owE 'PETSC_(HAVE_HYPRE|USE_COMPLEX|USE_64BIT_INDICES|USE_REAL_SINGLE)' \
  $(call petsc,--variable=includedir)/petscconf.h 2>/dev/null)
HYPRE_INCLUDE ?= $(dir $(firstword $(wildcard $(addsuffix /HYPRE_struct_ls.h,$(call petsc,--variable=includedir) /usr/include/hypre))))
HYPRE_LIBS    ?= -lHYPRE

# Each of these is linked from $(BENCH)/NAME.c, and from the two files that all share.
BENCH_NAMES := measure kernels
ifeq ($(PETSC_TRAITS),$(if $(HYPRE_INCLUDE),PETSC_HAVE_HYPRE,no headers))
BENCH_NAMES += struct
endif
BENCH_PROGRAMS := $(addprefix $(OUT)/bin/bench-,$(BENCH_NAMES))
EXTRA_PROGRAMS += $(BENCH_PROGRAMS)
TIDY_CPPFLAGS  += $(addprefix -isystem ,$(HYPRE_INCLUDE))

$(OUT)/obj/$(BENCH)/struct.o: FILE_CFLAGS = -isystem $(HYPRE_INCLUDE)
$(OUT)/obj/$(BENCH)/stream.o: FILE_CFLAGS = $(KERNEL_CFLAGS)
$(OUT)/bin/bench-struct: private PROGRAM_LIBS = $(HYPRE_LIBS)

$(BENCH_PROGRAMS): $(OUT)/bin/bench-%: $(OUT)/obj/$(BENCH)/%.o $(call objects,$(BENCH)/report.c $(BENCH)/stream.c) \
  $(PROBLEMS) $(LIBRARY)
	$(LINK_PROGRAM)

# bin/bench-kernels calls functions that the library does not export.
$(OUT)/bin/bench-kernels: $(OBJECTS)

# Preloaded, so that it counts for hypre too and the programs stay open to other profilers.
BENCH_COUNTER  := $(OUT)/bin/bench-count.so
EXTRA_PROGRAMS += $(BENCH_COUNTER)
$(BENCH_COUNTER): $(OUT)/obj/$(BENCH)/count.o
	$(call show,LD) $(CC) -shared $(CFLAGS) $(LDFLAGS) $< -o $@

.PHONY: bench
bench: $(BENCH_PROGRAMS) $(BENCH_COUNTER)
	@$(PYTHON) $(BENCH)/bench.py --bin $(OUT)/bin --results $(OUT)/build/bench $(BENCHFLAGS)

test-programs: $(BENCH_PROGRAMS) $(BENCH_COUNTER)
