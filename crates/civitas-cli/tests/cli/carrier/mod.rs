//! A carrier's records follow their sites, wherever the addresses go.

mod lists;
mod year;

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use civitas::Element::{A3, Hno, Hns, Rd};
use civitas::{Address, Import, Kind, Plan, Record, Selector, Step, Writer};
use civitas_client::{Pass, Reason, Withdrawal};
use tempfile::TempDir;

use crate::support::carrier::Carrier;

fn day(number: i64) -> DateTime<Utc> {
    "2020-01-01T00:00:00Z".parse::<DateTime<Utc>>().unwrap() + TimeDelta::days(number)
}

/// From `4 Oak` or `4A Oak`.
fn address(text: &str) -> Address {
    let (number, street) = text.split_once(' ').unwrap();
    let digits = number.trim_end_matches(char::is_alphabetic);
    let mut address = Address::from([(A3, "Ashby"), (Rd, street), (Hno, digits)]);
    address.extend(Some((Hns, &number[digits.len()..])).filter(|(_, suffix)| !suffix.is_empty()));
    address
}

fn brief(address: &Address) -> String {
    let [number, suffix, street] = [Hno, Hns, Rd].map(|e| address.get(e).unwrap_or_default());
    format!("{number}{suffix} {street}")
}

/// From `a=2 Oak, b=4 Oak`.
fn keyed(text: &str) -> BTreeMap<String, Address> {
    let pairs = text.split(", ").map(|pair| pair.split_once('=').unwrap());
    pairs.map(|(key, text)| (key.into(), address(text))).collect()
}

/// A GIS office and a carrier, on one clock that moves by a second at each event.
struct Town {
    writer: Writer,
    carrier: Carrier,
    now: DateTime<Utc>,
    directory: TempDir,
}

impl Town {
    fn with(sites: &BTreeMap<String, Address>, list: BTreeMap<String, Address>) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let writer = Writer::create(directory.path().join("db"), "UTC").unwrap();
        let carrier = Carrier::new(list, &directory.path().join("state"));
        let mut town = Self { writer, carrier, now: day(0), directory };
        town.import_all(sites);
        town.poll();
        town
    }

    /// Each site is a customer's, whose id is its key.
    fn of(sites: &str) -> Self {
        Self::with(&keyed(sites), keyed(sites))
    }

    fn tick(&mut self) -> DateTime<Utc> {
        self.now += TimeDelta::seconds(1);
        self.now
    }

    fn import_as(&mut self, sites: &BTreeMap<String, Address>, mut import: Import) -> u32 {
        let source = import.source("points", Kind::Point).unwrap();
        for (key, address) in sites {
            import.add(source, &Record::point(key, address.clone()), 0).unwrap();
        }
        let import = import.recorded_at(self.tick());
        self.writer.import(import).unwrap().force().unwrap().map_or(0, |change| change.id())
    }

    fn import_all(&mut self, sites: &BTreeMap<String, Address>) -> u32 {
        self.import_as(sites, Import::new())
    }

    fn import(&mut self, sites: &str) -> u32 {
        self.import_all(&keyed(sites))
    }

    fn commit(&mut self, plan: Plan) -> u32 {
        let plan = plan.recorded_at(self.tick());
        self.writer.plan(plan).unwrap().force().unwrap().unwrap().id()
    }

    fn plan_all(&mut self, on: i64, sites: &BTreeMap<String, Address>) -> u32 {
        let set =
            |(key, new): (&String, &Address)| Step::set(Selector::new().keys([key]), new.clone());
        self.commit(sites.iter().map(set).fold(Plan::new("Plan", day(on)), Plan::step))
    }

    fn plan(&mut self, on: i64, sites: &str) -> u32 {
        self.plan_all(on, &keyed(sites))
    }

    fn cancel(&mut self, change: u32) {
        let now = self.tick();
        self.writer.cancel(change, Some(now)).unwrap().force().unwrap();
    }

    fn poll(&mut self) -> Pass {
        let now = self.tick();
        self.carrier.poll(self.writer.snapshot().unwrap(), now)
    }

    /// Polls, and gives each entry with its day.
    fn entries(&mut self) -> Vec<String> {
        self.poll();
        let describe = |item: &civitas_client::WorkItem| {
            let (on, new) = ((item.effective() - day(0)).num_days(), item.replacement());
            let (old, new) = (brief(item.address()), new.map_or("?".into(), brief));
            format!("{on} {}: {old} > {new} {:?}", item.id(), item.reason())
        };
        self.carrier.work_list().iter().map(describe).collect()
    }

    fn edit(&mut self, records: &str) {
        self.carrier.list.extend(keyed(records));
    }
}

const NONE: [&str; 0] = [];

#[test]
fn a_chain_of_numbers_is_applied_once_whether_early_on_the_day_or_late() {
    for applied_on in [3, 10, 50] {
        let mut town = Town::of("a=2 Oak, b=4 Oak, c=9 Oak");
        town.plan(10, "a=4 Oak, b=6 Oak");
        let expected = ["10 a: 2 Oak > 4 Oak Changed", "10 b: 4 Oak > 6 Oak Reassigned"];
        assert_eq!(town.entries(), expected);
        town.now = day(applied_on);
        assert_eq!(town.entries(), expected);
        town.carrier.apply(day(10));
        town.carrier.restart();
        let withdrawn = town.poll().withdrawn;
        assert_eq!(
            Vec::from_iter(withdrawn.iter().map(|w| w.withdrawal())),
            [Some(Withdrawal::Updated); 2]
        );
        assert_eq!(town.entries(), NONE);
        // Every record has been due for revalidation by then.
        town.now = day(200);
        assert_eq!(town.entries(), NONE);
        assert_eq!(town.carrier.list, keyed("a=4 Oak, b=6 Oak, c=9 Oak"));
    }
}

#[test]
fn a_swap_in_a_nightly_file_is_seen_after_the_fact_even_if_backdated() {
    for import in [Import::new(), Import::new().effective(day(-5))] {
        let mut town = Town::of("a=2 Oak, b=4 Oak");
        town.now = day(3);
        town.import_as(&keyed("a=4 Oak, b=2 Oak"), import);
        let entries = town.entries();
        assert!(
            entries[0].ends_with("a: 2 Oak > 4 Oak Reassigned") && entries.len() == 2,
            "{entries:?}"
        );
        town.carrier.apply(town.now);
        assert_eq!(town.entries(), NONE);
        assert_eq!(town.carrier.list, keyed("a=4 Oak, b=2 Oak"));
    }
}

#[test]
fn a_postponed_entry_says_so_and_one_applied_early_is_undone_until_its_day() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    let plan = town.plan(10, "a=4 Oak, b=6 Oak");
    town.poll();
    town.edit("a=4 Oak");
    town.poll();
    town.cancel(plan);
    let plan = town.plan(20, "a=4 Oak, b=6 Oak");
    let Pass { added, withdrawn, .. } = town.poll();
    assert_eq!((withdrawn[0].id(), withdrawn[0].withdrawal()), ("b", Some(Withdrawal::Moved)));
    assert_eq!((added[2].id(), added[2].moved_from()), ("b", Some(day(10))));
    let expected = [
        "10 a: 4 Oak > 2 Oak Premature",
        "20 a: 2 Oak > 4 Oak Changed",
        "20 b: 4 Oak > 6 Oak Reassigned",
    ];
    assert_eq!(town.entries(), expected);

    town.cancel(plan);
    let withdrawn = town.poll().withdrawn;
    assert_eq!(withdrawn.last().unwrap().withdrawal(), Some(Withdrawal::Cancelled));
    assert_eq!(town.entries(), ["10 a: 4 Oak > 2 Oak Reverted"]);
}

#[test]
fn an_entry_that_was_applied_just_as_it_was_withdrawn_is_undone() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    town.import("a=4 Oak, b=2 Oak");
    town.poll();
    town.import("a=2 Oak, b=4 Oak");
    assert_eq!(town.entries(), NONE);
    town.now = day(1);
    town.edit("a=4 Oak");
    assert_eq!(town.entries(), ["0 a: 4 Oak > 2 Oak Reassigned"]);
}

#[test]
fn a_customer_who_moves_or_joins_is_at_the_house_that_has_the_number_then() {
    let mut town = Town::of("a=2 Oak, b=4 Oak, c=9 Elm");
    town.plan(10, "a=4 Oak, b=6 Oak");
    town.poll();
    town.edit("early=4 Oak, future=6 Oak");
    town.poll();
    town.now = day(11);
    town.edit("c=4 Oak, late=4 Oak, stale=2 Oak, wrong=99 Oak");
    let mut entries = town.entries();
    entries.retain(|entry| !entry.contains(" a:") && !entry.contains(" b:"));
    let expected = [
        "10 early: 4 Oak > 6 Oak Reassigned",
        "10 stale: 2 Oak > 4 Oak Changed",
        "11 wrong: 99 Oak > ? Invalid",
    ];
    assert_eq!(entries, expected);
}

#[test]
fn neither_tidying_a_record_nor_a_short_export_clears_its_entry() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    town.import("a=4 Oak, b=6 Oak");
    let before = town.entries();
    let mut record = town.carrier.list.remove("b").unwrap();
    assert_eq!(town.poll().withdrawn[0].withdrawal(), Some(Withdrawal::Removed));
    record.set(civitas::Element::Pc, "05901");
    town.carrier.list.insert("b".into(), record);
    assert_eq!(town.entries(), before);
}

#[test]
fn a_demolished_house_does_not_follow_its_number_and_a_new_key_is_no_new_house() {
    let mut town = Town::of("a=2 Oak, b=4 Oak, c=8 Oak");
    town.import("a=4 Oak, rekeyed=8 Oak");
    assert_eq!(town.entries(), ["0 a: 2 Oak > 4 Oak Changed", "0 b: 4 Oak > ? Reassigned"]);
    town.now = day(1);
    town.import("a=8 Oak, rekeyed=10 Oak");
    let expected =
        ["0 a: 2 Oak > 8 Oak Changed", "0 b: 4 Oak > ? Retired", "1 c: 8 Oak > 10 Oak Reassigned"];
    assert_eq!(town.entries(), expected);
}

#[test]
fn a_suffix_is_followed_and_a_neighbour_who_gains_one_changes_nothing() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    town.import("a=2 Oak, annex=2A Oak, b=4B Oak");
    assert_eq!(town.entries(), ["0 b: 4 Oak > 4B Oak Changed"]);
    town.edit("b=4B Oak");
    assert_eq!(town.entries(), NONE);
}

#[test]
fn two_changes_that_undo_each_other_leave_nothing_to_do() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    town.plan(10, "a=4 Oak, b=2 Oak");
    town.plan(20, "a=2 Oak, b=4 Oak");
    assert_eq!(town.entries().len(), 4);
    town.now = day(20);
    assert_eq!(town.entries(), NONE);
}

#[test]
fn sites_are_followed_again_after_the_database_is_rebuilt() {
    let mut town = Town::of("a=2 Oak, b=4 Oak");
    town.import("a=4 Oak, b=6 Oak");
    town.poll();
    town.carrier.apply(town.now);
    town.poll();
    town.writer = Writer::create(town.directory.path().join("rebuilt"), "UTC").unwrap();
    town.import("b=4 Oak, a=6 Oak");
    assert!(town.poll().resynchronized && town.carrier.work_list().is_empty());
    town.import("b=6 Oak, a=8 Oak");
    town.poll();
    let reasons = Vec::from_iter(town.carrier.work_list().iter().map(|item| item.reason()));
    assert_eq!(reasons, [Reason::Changed, Reason::Reassigned]);
}
