#!/usr/bin/env bash
# Installs the library into a new folder, and builds and runs the examples and the tests from that alone.
# Given the folder `bindings/c` of a release, it builds that release's programs with that release's header.
set -euo pipefail
here=$(cd "$(dirname "$0")/.." && pwd)
programs=${1:-$here}
formats=$here/../../data/formats
pssr=$(cd "$here" && realpath "${CARGO_TARGET_DIR:-../../target}")/debug/pssr
scratch=$(mktemp -d)
trap 'jobs -p | xargs --no-run-if-empty kill; wait; rm -r "$scratch"' EXIT

make -C "$here" --silent install PREFIX="$scratch/prefix" PROFILE=dev
cp "$programs/examples/retrieve.c" "$programs/tests/interface.c" "$here/tests/expect.h" "$scratch"
[ "$programs" = "$here" ] || cp "$programs/include/pssr.h" "$scratch/prefix/include"
cd "$scratch"
export PKG_CONFIG_PATH=$scratch/prefix/lib/pkgconfig
strict=(-Wall -Wextra -Wpedantic -Wconversion -Werror)
read -ra shared < <(pkg-config --cflags --libs pssr)
read -ra static < <(pkg-config --cflags --libs --static pssr | sed 's/-lpssr/-l:libpssr.a/')
checked() { valgrind --quiet --error-exitcode=1 --leak-check=full --errors-for-leak-kinds=definite,indirect --show-possibly-lost=no "$@"; }

cc -std=c99 "${strict[@]}" retrieve.c "${static[@]}" -o retrieve
[ "$(checked ./retrieve "$formats/v1/files.store" "$formats/v1/balanced.plan" @1)" = alpha ]

export LD_LIBRARY_PATH=$scratch/prefix/lib
printf '#include <pssr.h>\nint main() { return *pssr_version() == 0; }\n' > version.cpp
c++ -std=c++11 "${strict[@]}" version.cpp "${shared[@]}" -o version
./version
cc -std=gnu11 "${strict[@]}" interface.c "${shared[@]}" -o interface
checked ./interface "$formats"

if [ "$programs" = "$here" ]; then
    [ -x "$pssr" ] || { echo "the tests of lookups need $pssr: run cargo build" >&2; exit 1; }
    # shellcheck source=/dev/null
    source "$here/tests/lookups.sh"
fi
