#!/bin/sh
# Usage: run.sh TARGET [INPUT_FILE] [LIBFUZZER_OPTION]...
# Builds one fuzz target and runs it, on its corpus or on one input.
set -eu
cd "$(dirname "$0")/.."
target=$1
shift

inputs=fuzz/corpus/$target
mkdir -p "$inputs"
[ -d "fuzz/$target/seeds" ] && cp "fuzz/$target/seeds"/* "$inputs"
case ${1:--} in -*) ;; *) inputs=$1 && shift ;; esac
[ -f "fuzz/$target/dictionary" ] && set -- "-dict=fuzz/$target/dictionary" "$@"

# With clang, coverage of littlefs's C code guides the search too.
export CC=clang CFLAGS=-fsanitize=fuzzer-no-link
exec cargo fuzz run --sanitizer none --debug-assertions --codegen-units 16 "$target" "$inputs" -- \
    -timeout=60 -max_len=1024 -len_control=0 -entropic_scale_per_exec_time=1 -print_final_stats=1 "$@"
