//! What must be true after any history, said without the model's help.

use std::collections::BTreeMap;

use civitas::{Kind, Snapshot, Version};

use crate::convert::{self, time};
use crate::naive::Thing;
use crate::{STEPS, for_each_seed};

fn things(snapshot: &Snapshot, source: &str, as_of: i64) -> BTreeMap<String, Thing> {
    let versions = snapshot.as_of(time(as_of)).matches(convert::kind(source), []).unwrap();
    let own = versions.map(Result::unwrap).filter(|version| version.source() == source);
    own.map(|v: Version| (v.record().key().to_owned(), convert::thing(v.record()))).collect()
}

#[test]
fn what_is_imported_is_the_state_at_its_time_unless_it_is_reported_as_held() {
    for_each_seed(|mut scenario| {
        for _ in 0..STEPS {
            scenario.advance();
            let file = scenario.file();
            let at = file.effective.unwrap_or(scenario.now);
            let before = things(&scenario.snapshot(), file.source, at);
            scenario.import_file(&file);
            let mut found = things(&scenario.snapshot(), file.source, at);
            let mut expected = BTreeMap::new();
            for row in &file.rows {
                let mut own = file.rows.iter().filter(|other| other.key == row.key);
                if own.all(|own| own.effective > Some(at)) {
                    // A site does not blink.
                    expected
                        .extend(before.get(&row.key).map(|kept| (row.key.clone(), kept.clone())));
                } else if row.effective <= Some(at) && row.expire.is_none_or(|end| at < end) {
                    expected.insert(row.key.clone(), row.thing.clone());
                }
            }
            for things in [&mut found, &mut expected] {
                things.retain(|key, _| !scenario.held.contains(key));
            }
            assert_eq!(found, expected, "at {at}");
        }
    });
}

#[test]
fn reverting_the_last_commit_restores_every_state() {
    for_each_seed(|mut scenario| {
        let states = |snapshot: &Snapshot, as_of| {
            [Kind::Point, Kind::Range, Kind::Boundary]
                .map(|kind| crate::contents(snapshot.as_of(time(as_of)), kind, &BTreeMap::new()))
        };
        for _ in 0..STEPS {
            scenario.advance();
            let before = scenario.snapshot();
            let Some(change) = scenario.advance() else { continue };
            let (id, now) = (change.id(), scenario.now);
            if scenario.model.withdraw(now, id, true) {
                scenario.writer().revert(id, Some(time(now))).unwrap().commit().unwrap();
                let after = scenario.snapshot();
                for as_of in scenario.effective_times().into_iter().chain([0]) {
                    assert_eq!(states(&after, as_of), states(&before, as_of));
                }
            }
        }
    });
}
