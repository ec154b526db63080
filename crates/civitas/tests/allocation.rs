//! Validation makes no use of the heap. This has a binary to itself, as it replaces the allocator.

use civitas::Element::*;
use civitas::{Policy, Snapshot};

#[test]
fn validating_allocates_nothing() {
    let golden = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/golden/1");
    let snapshot = Snapshot::open(golden).unwrap();
    let view = snapshot.as_of("2130-01-01T00:00:00Z".parse().unwrap());
    for (street, number, invalid) in [
        ("MAPLE", "12", None),
        ("Côté", "3", None),
        ("Maple", "9999", Some(Hno)),
        ("Nonesuch", "12", Some(Rd)),
    ] {
        let address = [(A1, "VT"), (A2, "Larch"), (A3, "Alder"), (Rd, street), (Hno, number)];
        let check =
            || assert_eq!(view.validate(address, Policy::Lenient).unwrap().invalid(), invalid);
        // The first use of a segment sets up its dictionary.
        check();
        assert_eq!(allocation_counter::measure(check).count_total, 0, "{address:?}");
    }
    assert!(allocation_counter::measure(|| drop(view.history("1"))).count_total > 0);
}
