# install, uninstall and dist.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

PRESETS     := $(wildcard share/petsc-options/*)
TO_LIB      := $(DESTDIR)$(abspath $(LIBDIR))
TO_INCLUDE  := $(DESTDIR)$(abspath $(PREFIX))/include
TO_SHARE    := $(DESTDIR)$(abspath $(PREFIX))/share/petsc-fdm
DIST        := petsc-fdm-$(VERSION)
DISTRIBUTED := $(wildcard makefile *.md LICENSE* include src bench share tests docs mk .ci .clang-* .flake8 .gitignore)

CHECK_PREFIX = $(if $(filter-out 1,$(words $(PREFIX)) $(words $(LIBDIR)))$(filter ~%,$(PREFIX) $(LIBDIR)), \
  $(error PREFIX="$(PREFIX)" and LIBDIR="$(LIBDIR)" must be paths without spaces, and with $$HOME in place of ~))

.PHONY: install uninstall dist
install: $(LIBRARY)
	$(CHECK_PREFIX)
	install -d "$(TO_LIB)/pkgconfig" "$(TO_INCLUDE)" "$(TO_SHARE)/petsc-options"
	install -m 755 $(LIBRARY) "$(TO_LIB)"
	install -m 644 include/petscfdm.h "$(TO_INCLUDE)"
	install -m 644 $(PRESETS) "$(TO_SHARE)/petsc-options"
	sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@LIBDIR@|$(abspath $(LIBDIR))|' -e 's|@VERSION@|$(VERSION)|' \
	  -e 's|@PETSC_CFLAGS@|$(call petsc,--cflags-only-I)|' -e 's|@PETSC_LIBS@|$(PETSC_LIBS)|' \
	  mk/petsc-fdm.pc.in > "$(TO_LIB)/pkgconfig/petsc-fdm.pc"
	chmod 644 "$(TO_LIB)/pkgconfig/petsc-fdm.pc"

uninstall:
	$(CHECK_PREFIX)
	rm -f "$(TO_LIB)/libpetscfdm.so" "$(TO_LIB)/pkgconfig/petsc-fdm.pc" "$(TO_INCLUDE)/petscfdm.h"
	rm -rf "$(TO_SHARE)"

dist:
	rm -rf $(OUT)/obj/$(DIST)
	mkdir -p $(OUT)/obj/$(DIST)
	cp -Rp $(DISTRIBUTED) $(OUT)/obj/$(DIST)
	tar -czf $(OUT)/$(DIST).tar.gz --exclude=__pycache__ --owner=0 --group=0 -C $(OUT)/obj $(DIST)
	rm -rf $(OUT)/obj/$(DIST)
