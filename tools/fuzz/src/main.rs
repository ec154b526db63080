//! libFuzzer's entry point. `CIVITAS_PARSER` names the parser.

#![no_main]

use std::sync::LazyLock;

use civitas_fuzz::{Fixture, PARSERS, Parser};

static CHOSEN: LazyLock<(Fixture, Parser)> = LazyLock::new(|| {
    let name = std::env::var("CIVITAS_PARSER").unwrap_or_default();
    let chosen = PARSERS.into_iter().find(|(known, _)| *known == name);
    (Fixture::larch(), chosen.expect("CIVITAS_PARSER names no parser").1)
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| CHOSEN.1(&CHOSEN.0, input));
