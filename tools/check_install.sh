#!/usr/bin/env bash
# Installs the last commit as users would, outside the checkout: from git, from the packaged crates,
# and as a dependency. It builds for debugging, and takes some minutes.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=$root/target/install CARGO_PROFILE_DEV_DEBUG=0

demo_works() {
  coproc demo { cd / && exec "$1/bin/civitas" demo --listen 127.0.0.1:0 --json; }
  local process=$! shown
  read -r shown <&"${demo[0]}"
  bash -c "$(python3 -c 'import json, sys; print(json.loads(sys.argv[1])["curl"])' "$shown")" |
    grep -o '<RD>Sugarbush</RD>'
  kill "$process"
  wait "$process"
}

cd "$scratch"
cargo install --quiet --debug --locked --git "file://$root" --root from-git civitas-cli
demo_works "$scratch/from-git"

git clone --quiet "$root" clone
(cd clone && cargo package --quiet --no-verify --exclude-lockfile --workspace \
  --exclude civitas-benches --exclude civitas-fuzz --exclude civitas-header --exclude civitas-py)
patches=()
for crate in "$CARGO_TARGET_DIR"/package/*.crate; do
  tar -xzf "$crate"
  name=$(basename "$crate" .crate)
  patches+=(--config "patch.crates-io.${name%-*}.path='$scratch/$name'")
done
rm -rf clone
cargo install --quiet --debug "${patches[@]}" --path civitas-cli-* --root from-crates
demo_works "$scratch/from-crates"

cargo new --quiet --vcs none embedder
cd embedder
cargo add --quiet --git "file://$root" civitas
../from-git/bin/civitas import county.db "$root/testdata/larch/data"
# The README's example, as it stands.
{
  echo 'fn main() -> civitas::Result<()> {'
  awk '/^```/ { inside = /rust/; next } inside' "$root/README.md"
  echo 'Ok(println!("the embedder validated an address")) }'
} >src/main.rs
cargo run --quiet
