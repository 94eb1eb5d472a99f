# format and lint. `make -j lint` runs clang-tidy on several files at a time, and `make tidy/FILE.c` on one.

C_FILES      := $(sort $(shell find include src bench tests -name '*.[ch]' -not -path '*/finclude/*'))
PYTHON_FILES := $(sort $(shell find $(wildcard src bench tests docs mk) -name '*.py'))
TIDY         := $(addprefix tidy/,$(filter %.c,$(C_FILES)))

.PHONY: format lint lint-format lint-python $(TIDY)
format:
	@clang-format -i $(C_FILES)

lint: lint-format lint-python $(TIDY)

lint-format:
	@clang-format --dry-run -Werror $(C_FILES)

lint-python:
	@flake8 $(PYTHON_FILES)
	@mypy --strict --ignore-missing-imports --cache-dir=$(OUT)/obj/mypy $(filter-out $(shell find tests -name 'test_*'),$(PYTHON_FILES))

# Each PetscCall() is a branch, so the analyser would spend its default budget of 225000 nodes on most functions.
$(TIDY): tidy/%:
	@$(REQUIRE_PETSC)
	@clang-tidy --quiet $* -- $(ALL_CPPFLAGS) -Itests $(TIDY_CPPFLAGS) -std=gnu11 $(WARNINGS) -fno-caret-diagnostics \
	  -Xclang -analyzer-config -Xclang max-nodes=20000
