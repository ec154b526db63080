//! Our own extensions: `<trace>`, `<line>` and `<likely>`.

use civitas::Element::{A3, Hno, Hns, Rd, Unit};
use civitas::{Address, Anchor, Parity, Plan, Selector, Side, SiteStatus, Span, Step};
use civitas_lost::{Line, Query, Verdict};

use crate::*;

fn oak(number: &str) -> Address {
    Address::from([(A3, "Ashby"), (Rd, "Oak"), (Hno, number)])
}

impl Fixture {
    fn planning(mut self, steps: impl IntoIterator<Item = Step>) -> Self {
        let plan = steps.into_iter().fold(Plan::new("Plan", time(RENAMED)), Plan::step);
        self.writer.plan(plan).unwrap().force().unwrap();
        self.snapshot.refresh().unwrap();
        self
    }

    /// Both the request and the response are checked against the schemas.
    fn verdict(&self, query: &Query) -> Verdict {
        // The similar-location draft's attribute has no place in the base schema.
        let mut plain = query.clone();
        plain.suggest = false;
        schema::check(str::from_utf8(&plain.to_xml()).unwrap());
        self.answer(query.to_xml()).validation.unwrap()
    }

    /// Of an address after the plan, for the site that has it today.
    fn traced(&self, address: &Address) -> Verdict {
        let mut query = Query::validate(address.clone());
        (query.anchor, query.as_of) =
            (Some(Anchor::new(address.clone(), self.now)), Some(time(RENAMED)));
        self.verdict(&query)
    }
}

fn set(key: &str, values: Address) -> Step {
    Step::set(Selector::new().keys([key]), values)
}

fn renumbered() -> Fixture {
    Fixture::of([Record::point("a", oak("2")), Record::point("b", oak("4"))])
        .planning([set("a", oak("4")), set("b", oak("6"))])
}

#[test]
fn a_number_that_passes_to_a_neighbour_stays_valid_and_is_marked() {
    let verdict = renumbered().traced(&oak("4"));
    assert!(verdict.is_valid());
    let trace = verdict.trace.unwrap();
    assert!(trace.status == SiteStatus::Changed && trace.is_reassigned);
    assert_eq!((trace.address, trace.since), (Some(oak("6")), Some(time(RENAMED))));
}

#[test]
fn nothing_is_traced_unasked_or_by_another_databases_bookmark_or_with_suggestions_off() {
    let (mut fixture, mut query) = (renumbered(), Query::validate(oak("4")));
    assert_eq!(fixture.verdict(&query).trace, None);
    let anchor = query.anchor.insert(Anchor::new(oak("4"), fixture.now));
    anchor.bookmark = renumbered().traced(&oak("4")).bookmark;
    assert_eq!(fixture.verdict(&query).trace.unwrap().status, SiteStatus::Foreign);
    fixture.settings.max_suggestions = 0;
    assert_eq!(fixture.traced(&oak("4")).trace, None);
}

#[test]
fn a_building_moves_as_one_until_its_units_part_ways() {
    let unit = |number, unit| oak(number).iter().chain([(Unit, unit)]).collect::<Address>();
    let building = || Fixture::of(["A", "B"].map(|name| Record::point(name, unit("2", name))));
    let moved = building().planning([set("A", oak("8")), set("B", oak("8"))]);
    assert_eq!(moved.traced(&oak("2")).trace.unwrap().address, Some(oak("8")));

    let parted = building().planning([set("A", oak("8")), set("B", oak("10"))]);
    let whole = parted.traced(&oak("2")).trace.unwrap();
    assert_eq!((whole.status, whole.address), (SiteStatus::Split, None));
    assert_eq!(parted.traced(&unit("2", "B")).trace.unwrap().address, Some(unit("10", "B")));

    let one_left = building().planning([set("A", oak("8"))]);
    assert_eq!(one_left.traced(&oak("2")).trace.unwrap().status, SiteStatus::Current);
}

#[test]
fn a_number_on_a_range_follows_its_road_and_a_point_is_not_excused_by_one() {
    let street = |name| Address::from([(A3, "Ashby"), (Rd, name)]);
    let road = |name| {
        Record::range(name, street(name), Span::new(Side::Left, 2, 98, Parity::Even), Vec::new())
    };
    let swapped = Fixture::of([road("Oak"), road("Elm")])
        .planning([set("Oak", street("Elm")), set("Elm", street("Oak"))]);
    let mut house: Address = oak("40").iter().chain([(Hns, "A")]).collect();
    let trace = swapped.traced(&house).trace.unwrap();
    house.set(Rd, "Elm");
    assert!(trace.is_reassigned && trace.address == Some(house), "{trace:?}");

    let fixture =
        Fixture::of([road("Oak"), Record::point("a", oak("2"))]).planning([set("a", oak("4"))]);
    let verdict = fixture.traced(&oak("2"));
    assert!(verdict.is_valid() && verdict.trace.unwrap().address == Some(oak("4")));
}

#[test]
fn a_line_is_read_and_a_likely_match_is_marked() {
    let (larch, slip) =
        (Fixture::larch(), Address::from([(A3, "Alder"), (Rd, "Mapel"), (Hno, "12")]));
    let mut query = Query::validate(slip);
    (query.suggest, query.line) = (true, Some(Line::new("12 Maple St, Alder", Address::new())));
    let verdict = larch.verdict(&query);
    assert!(verdict.is_first_likely && verdict.successors == 0, "{verdict:?}");
    assert_eq!(verdict.reading.unwrap().get(Rd), Some("Maple"));
}

#[test]
fn a_malformed_extension_is_a_bad_request() {
    let (larch, ours) = (Fixture::larch(), r#"xmlns="urn:civitas:lost:successor1""#);
    let address = "<civicAddress><RD>Maple</RD></civicAddress>";
    for (extension, cause) in [
        (format!(r#"<trace {ours} at="today">{address}</trace>"#), "a time and zone"),
        (format!(r#"<trace {ours} at="{RENAMED}"/>"#), "a civicAddress"),
        (
            format!(r#"<trace {ours} at="{RENAMED}" bookmark="7">{address}</trace>"#),
            "not a bookmark",
        ),
        (format!(r#"<line {ours} text="{}"/>"#, "a".repeat(1025)), "over 1024 bytes"),
    ] {
        let (kind, message) = larch.error(validate(MAPLE, &extension));
        assert!(kind == ExceptionKind::BadRequest && message.contains(cause), "{message}");
    }
}
