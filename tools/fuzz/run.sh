#!/usr/bin/env bash
# Fuzzes each named parser, or all, for some seconds. Needs `cargo install cargo-fuzz`.
# An input that fails is left in cases/, where the tests then run it.
set -euo pipefail
cd "$(dirname "$0")/../.."
seconds=${1:?usage: run.sh SECONDS [PARSER...]}
shift
parsers=("$@")
((${#parsers[@]})) || parsers=(request response change profile address segment)

for parser in "${parsers[@]}"; do
  corpus=target/fuzz/corpus/$parser cases=tools/fuzz/cases/$parser
  mkdir -p "$corpus"
  # Without a sanitizer it runs on stable Rust. The parsers have no unsafe code to sanitize.
  CIVITAS_PARSER=$parser CARGO_PROFILE_RELEASE_OPT_LEVEL=1 cargo fuzz run --fuzz-dir tools/fuzz \
    --target-dir target/fuzz --sanitizer none --codegen-units 16 --features libfuzzer parsers \
    "$corpus" "$cases" -- -max_total_time="$seconds" -timeout=10 -artifact_prefix="$cases/"
done
