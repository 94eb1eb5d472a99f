# install, uninstall and dist.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib

PRESETS     := $(wildcard share/petsc-options/*)
TO_LIB      := $(DESTDIR)$(abspath $(LIBDIR))
TO_CMAKE    := $(TO_LIB)/cmake/petsc-fdm
TO_INCLUDE  := $(DESTDIR)$(abspath $(PREFIX))/include
TO_SHARE    := $(DESTDIR)$(abspath $(PREFIX))/share/petsc-fdm
DIST        := petsc-fdm-$(VERSION)
DISTRIBUTED := $(wildcard makefile pyproject.toml *.md *.cff LICENSE* include src bench share tests docs mk .ci .clang-* .flake8 .gitignore)

CHECK_PREFIX = $(if $(filter-out 1,$(words $(PREFIX)) $(words $(LIBDIR)))$(filter ~%,$(PREFIX) $(LIBDIR)), \
  $(error PREFIX="$(PREFIX)" and LIBDIR="$(LIBDIR)" must be paths without spaces, and with $$HOME in place of ~))

# $(call configure,NAME,FOLDER) installs the template mk/NAME.in.
configure = sed -e 's|@PREFIX@|$(abspath $(PREFIX))|' -e 's|@LIBDIR@|$(abspath $(LIBDIR))|' -e 's|@VERSION@|$(VERSION)|' \
  -e 's|@LIBRARY@|$(LIBRARY_NAME)|' -e 's|@PETSC_CFLAGS@|$(call petsc,--cflags-only-I)|' -e 's|@PETSC_LIBS@|$(PETSC_LIBS)|' \
  -e 's|@PETSC_INCLUDEDIR@|$(call petsc,--variable=includedir)|' \
  $(foreach name,ccompiler cxxcompiler fcompiler,-e 's|@$(name)@|$(call nearest,$(call petsc,--variable=$(name)))|') \
  mk/$1.in > "$2/$1" && chmod 644 "$2/$1"

.PHONY: install uninstall dist
install: all
	$(CHECK_PREFIX)
	install -d "$(TO_LIB)/pkgconfig" "$(TO_CMAKE)" "$(TO_INCLUDE)/petsc/finclude" "$(TO_SHARE)/petsc-options"
	install -m 755 $(LIBRARY) "$(TO_LIB)"
	install -m 644 include/petscfdm.h "$(TO_INCLUDE)"
	install -m 644 include/petsc/finclude/petscfdm.h "$(TO_INCLUDE)/petsc/finclude"
	[ ! -f $(MODULE) ] || install -m 644 $(MODULE) "$(TO_INCLUDE)"
	install -m 644 $(PRESETS) "$(TO_SHARE)/petsc-options"
	@$(call configure,petsc-fdm.pc,$(TO_LIB)/pkgconfig)
	@$(call configure,petsc-fdm-config.cmake,$(TO_CMAKE))
	@$(call configure,petsc-fdm-config-version.cmake,$(TO_CMAKE))

uninstall:
	$(CHECK_PREFIX)
	rm -f "$(TO_LIB)/$(LIBRARY_NAME)" "$(TO_LIB)/pkgconfig/petsc-fdm.pc"
	rm -f "$(TO_INCLUDE)/petscfdm.h" "$(TO_INCLUDE)/petscfdm.mod" "$(TO_INCLUDE)/petsc/finclude/petscfdm.h"
	rm -rf "$(TO_SHARE)" "$(TO_CMAKE)"

dist:
	rm -rf $(OUT)/obj/$(DIST)
	mkdir -p $(OUT)/obj/$(DIST)
	cp -Rp $(DISTRIBUTED) $(OUT)/obj/$(DIST)
	tar -czf $(OUT)/$(DIST).tar.gz --exclude=__pycache__ --owner=0 --group=0 -C $(OUT)/obj $(DIST)
	rm -rf $(OUT)/obj/$(DIST)
