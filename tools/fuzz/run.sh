#!/usr/bin/env bash
# Fuzzes each named parser, or all, for some seconds. libFuzzer needs a C++ compiler.
# An input that panics, takes 10 s or needs 256 MiB is left in cases/, where the tests then run it.
set -euo pipefail
cd "$(dirname "$0")/../.."
seconds=${1:?usage: run.sh SECONDS [PARSER...]}
shift
parsers=("$@")
((${#parsers[@]})) || parsers=(request response change profile address report sync segment)

# Without a sanitizer it builds on stable Rust. The parsers have no unsafe code to sanitize.
flags=(-Cpasses=sancov-module -Cdebug-assertions -Ccodegen-units=16)
flags+=(-Cllvm-args=-sanitizer-coverage-{level=4,inline-8bit-counters,pc-table,trace-compares})
# Naming the target keeps those flags from the build scripts.
host=$(rustc --print host-tuple)
RUSTFLAGS=${flags[*]} CARGO_PROFILE_RELEASE_OPT_LEVEL=1 cargo build --release --target "$host" \
  --target-dir target/fuzz --package civitas-fuzz --features libfuzzer

for parser in "${parsers[@]}"; do
  corpus=target/fuzz/corpus/$parser cases=tools/fuzz/cases/$parser
  mkdir -p "$corpus"
  CIVITAS_PARSER=$parser "target/fuzz/$host/release/parsers" "$corpus" "$cases" \
    -max_total_time="$seconds" -max_len=65536 -timeout=10 -rss_limit_mb=256 \
    -artifact_prefix="$cases/" -print_final_stats=1
done
