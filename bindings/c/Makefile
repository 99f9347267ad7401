# make install PREFIX=...   builds and installs the libraries, the header and the pkg-config file
# make header               writes the header anew, with cbindgen
# make check                tests an installed copy, with valgrind, libcurl and the command from `cargo build`

PREFIX ?= /usr/local
PROFILE ?= release
CBINDGEN ?= cbindgen
CARGO_TARGET_DIR ?= ../../target

built := $(CARGO_TARGET_DIR)/$(if $(filter dev,$(PROFILE)),debug,$(PROFILE))
version := $(shell sed -n 's/^version = "\(.*\)"/\1/p' ../../Cargo.toml)
# No release breaks a program that was built against an earlier one, so this stays.
soname := libpssr.so.0
lib := $(DESTDIR)$(PREFIX)/lib

.PHONY: all install header check

all:
	cargo rustc --locked --profile $(PROFILE) -- -C link-arg=-Wl,-soname,$(soname)

install: all
	install -D -m 644 include/pssr.h $(DESTDIR)$(PREFIX)/include/pssr.h
	install -D -m 644 $(built)/libpssr.a $(lib)/libpssr.a
	install -D -m 755 $(built)/libpssr.so $(lib)/$(soname)
	ln -sf $(soname) $(lib)/libpssr.so
	install -d $(lib)/pkgconfig
	sed 's|@PREFIX@|$(PREFIX)|; s|@VERSION@|$(version)|' pssr.pc.in > $(lib)/pkgconfig/pssr.pc

header:
	$(CBINDGEN) --quiet --output include/pssr.h

check:
	$(CBINDGEN) --quiet | diff include/pssr.h -
	cargo test --lib
	tests/installed.sh
