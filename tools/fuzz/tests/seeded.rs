//! Every kept case, and seeded mutations of them.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use civitas_fuzz::{Fixture, PARSERS};
use fastrand::Rng;

const MUTATIONS: usize = 2000;
const INSERTS: [&str; 14] =
    ["", "0", "99999999999", "-", "e308", "é", " ", ",", "\u{1}", "<", "&#0;", "\"", "{", "\n"];

fn mutate(input: &mut Vec<u8>, other: &[u8], rng: &mut Rng) {
    let at = rng.usize(..=input.len());
    let replaced = at..input.len().min(at + rng.usize(..4));
    let from = rng.usize(..=other.len());
    let insert = match rng.u8(..3) {
        0 => rng.choice(INSERTS).unwrap().into(),
        1 => other[from..other.len().min(from + rng.usize(..40))].to_vec(),
        _ => vec![rng.u8(..), rng.u8(..), 1 << rng.u8(..8)],
    };
    input.splice(replaced, insert);
}

#[test]
fn no_parser_panics() {
    let (fixture, mut rng) = (Fixture::larch(), Rng::with_seed(5));
    for (name, parser) in PARSERS {
        let directory = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases").join(name);
        let files = fs::read_dir(directory).unwrap();
        let mut cases = Vec::from_iter(files.map(|file| fs::read(file.unwrap().path()).unwrap()));
        cases.sort();
        let mutations = Vec::from_iter((0..MUTATIONS).map(|_| {
            let mut input = rng.choice(&cases).unwrap().clone();
            (0..rng.u8(1..4))
                .for_each(|_| mutate(&mut input, rng.choice(&cases).unwrap(), &mut rng));
            input
        }));
        for input in cases.iter().chain(&mutations) {
            let outcome = catch_unwind(AssertUnwindSafe(|| parser(&fixture, input)));
            assert!(outcome.is_ok(), "{name}: {}", input.escape_ascii());
        }
    }
}
