#!/usr/bin/env bash
# Fails if a published library's API breaks that of the released commit. It needs cargo-semver-checks.
set -euo pipefail
cd "$(dirname "$0")/.."
crates=(civitas civitas_client civitas_generator civitas_import civitas_lost civitas_server)
commit=$(<testdata/released/commit)
export CARGO_TARGET_DIR=$PWD/target
work=$PWD/target/rust-api

if ! git cat-file -e "$commit^{commit}"; then
  echo "the released commit $commit is not in this clone; try git fetch --unshallow" >&2
  exit 1
fi
rm -rf "$work"
mkdir -p "$work"/{source,released,current}
git archive "$commit" | tar -x -C "$work/source"
# Under the same version, cargo would take one tree's compiled crates for the other's.
sed -i 's/^version = "\(.*\)"$/version = "\1+'"${commit:0:7}"'"/' "$work/source/Cargo.toml"

# Left to itself, the tool would compile every dependency again for each crate. So the JSON is made
# here, from what `cargo doc` has compiled. RUSTC_BOOTSTRAP is for rustdoc alone, since build
# scripts that saw it would run again.
printf '#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n' >"$work/rustdoc"
chmod +x "$work/rustdoc"
export RUSTDOC=$work/rustdoc
export RUSTDOCFLAGS="-Z unstable-options --output-format json --cap-lints allow \
  --document-private-items --document-hidden-items"

describe() {
  # Cargo runs rustdoc again only if the HTML is missing.
  for crate in "${crates[@]}"; do rm -rf "target/doc/$crate" "target/doc/$crate.json"; done
  cargo doc --quiet --manifest-path "$2" --workspace --lib --no-deps
  for crate in "${crates[@]}"; do mv "target/doc/$crate.json" "$work/$1/"; done
}
describe current Cargo.toml
describe released "$work/source/Cargo.toml"

status=0
for crate in "${crates[@]}"; do
  echo "$crate:"
  # A minor release may break nothing, so this ignores what the version numbers would allow.
  cargo semver-checks --release-type minor --baseline-rustdoc "$work/released/$crate.json" \
    --current-rustdoc "$work/current/$crate.json" || status=1
done
exit "$status"
