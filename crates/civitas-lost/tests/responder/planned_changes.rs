//! The planned-changes draft: `asOf`, `revalidateAfter`, the poll interface, and earlier dialects.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::TimeDelta;
use civitas_lost::ExceptionKind::*;
use civitas_lost::Resource::{self, *};
use serde_json::{Value, json};

use crate::*;

const SUGARBUSH: &str = "A3=Alder RD=Sugarbush HNO=12";

fn as_of(text: &str) -> String {
    format!("<pc:asOf>{text}</pc:asOf>")
}

fn get(fixture: &Fixture, resource: Resource, id: &str) -> (u16, Value) {
    let reply = fixture
        .responder()
        .get(resource, &format!("other=1&changeSetId={id}"), &fixture.snapshot, fixture.now)
        .unwrap();
    (reply.status, serde_json::from_str(&reply.body).unwrap())
}

fn ids(fixture: &Fixture, cursor: &str) -> Vec<String> {
    serde_json::from_value(get(fixture, PlannedChangePoll, cursor).1).unwrap()
}

#[test]
fn a_future_as_of_is_used_and_echoed_and_its_mappings_are_not_cached() {
    let larch = Fixture::larch();
    for (instant, old_is_valid) in
        [("2131-02-28T23:59:59.999999-05:00", true), ("2131-03-01T00:00:00-05:00", false)]
    {
        let [old, new] =
            [MAPLE, SUGARBUSH].map(|values| larch.answer(validate(values, &as_of(instant))));
        assert_eq!(
            [&old, &new].map(|answer| answer.validation.as_ref().unwrap().is_valid()),
            [old_is_valid, !old_is_valid]
        );
        assert_eq!((&*old.mappings[0].expires, old.as_of), ("NO-CACHE", Some(time(instant))));
        let echoed = format!(
            r#"</path><asOf xmlns="urn:ietf:params:xml:ns:lostPlannedChange1">{instant}</asOf><locationUsed"#
        );
        assert!(larch.xml(validate(MAPLE, &as_of(instant))).contains(&echoed));
    }
    // It also moves a route, and is also read in the base namespace.
    let orchard = point("44.026 -72.507");
    assert_eq!(larch.uri(&orchard), ALDER);
    assert_eq!(
        larch.answer(find("", &orchard, &format!("<asOf>{ANNEXED}</asOf>"))).mappings[0].uris,
        [BIRCHFIELD]
    );
}

#[test]
fn a_past_as_of_is_as_none() {
    let mut larch = Fixture::larch();
    larch.now = time(ANNEXED);
    let response = larch.xml(validate(MAPLE, &as_of("2130-01-01T00:00:00Z")));
    assert_eq!(response, larch.xml(validate(MAPLE, "")));
    assert!(
        response.contains("<invalid>")
            && !response.contains("asOf")
            && !response.contains("NO-CACHE")
    );
}

#[test]
fn an_as_of_without_a_zone_is_a_bad_request() {
    let larch = Fixture::larch();
    for text in ["2131-03-01T00:00:00", "2131-03-01", "2131-03-01T32:00:00Z", ""] {
        let (kind, message) = larch.error(validate(MAPLE, &as_of(text)));
        assert!(kind == BadRequest && message.contains("with a zone"), "{text}");
    }
}

#[test]
fn revalidate_after_is_just_after_the_next_change_or_the_interval() {
    let mut larch = Fixture::larch();
    let after = |larch: &Fixture, values: &str| {
        larch.answer(validate(values, "")).validation.unwrap().revalidate_after
    };
    assert_eq!(after(&larch, MAPLE), Some(larch.now + TimeDelta::days(90)));

    larch.now = time(RENAMED) - TimeDelta::days(10);
    let houses = (1..=12).flat_map(|n| {
        ["Maple", "Sugarbush"].map(|street| format!("A3=Alder RD={street} HNO={}", 2 * n))
    });
    let delays: BTreeSet<_> = houses
        .map(|values| (after(&larch, &values).unwrap() - time(RENAMED)).num_seconds())
        .collect();
    assert!(
        delays.len() > 20 && delays.iter().all(|delay| (0..3600).contains(delay)),
        "{delays:?}"
    );

    larch.settings.revalidation.interval = None;
    assert!(
        after(&larch, "RD=Orchard HNO=100").unwrap() >= time(ANNEXED),
        "only its mapping changes"
    );
    let unchanging = larch.xml(validate("RD=Otter_Creek HNO=300", ""));
    assert!(unchanging.contains(">NO-EXPIRATION</revalidateAfter></locationValidation>"));
}

#[test]
fn a_mapping_expires_by_its_next_change() {
    let mut larch = Fixture::larch();
    larch.now = time(ANNEXED) - TimeDelta::minutes(5);
    for location in [point("44.026 -72.507"), civic("RD=Orchard HNO=100")] {
        assert_eq!(larch.answer(find("", &location, "")).mappings[0].expires, ANNEXED);
    }
}

#[test]
fn the_first_suggestion_is_the_successor() {
    let request = find(
        r#"validateLocation="true" rli:returnAdditionalLocation="similar""#,
        &civic(MAPLE),
        &as_of(RENAMED),
    );
    let verdict = Fixture::larch().answer(request).validation.unwrap();
    assert!(
        verdict.successors == 1
            && verdict.similar[0].to_string().starts_with("12 Sugarbush Lane, Alder")
    );
}

#[test]
fn earlier_drafts_are_answered_in_their_own_dialect() {
    let larch = Fixture::larch();
    for namespace in
        ["urn:ietf:params:xml:ns:lost-plannedChange1", "urn:ietf:params:xml:ns:lostPlannedChange1"]
    {
        for form in [
            format!(
                r#"<plannedChange xmlns="{namespace}" uri="https://lis.example/1" asOf="{RENAMED}"/>"#
            ),
            format!(
                r#"<plannedChange xmlns="{namespace}"><uri>https://lis.example/1</uri><invalidAsOf>{RENAMED}</invalidAsOf></plannedChange>"#
            ),
        ] {
            let xml = larch.xml(validate(MAPLE, &form));
            for part in [
                "<invalid>ca:",
                &format!(r#"<ttl xmlns="{namespace}">"#),
                &format!(r#"<uriNotStored xmlns="{namespace}""#),
            ] {
                assert!(xml.contains(part) && !xml.contains("revalidateAfter"), "{part} {xml}");
            }
        }
        let without_uri =
            larch.xml(validate(MAPLE, &format!(r#"<plannedChange xmlns="{namespace}"/>"#)));
        assert!(without_uri.contains("<ttl ") && !without_uri.contains("uriNotStored"));
    }
}

#[test]
fn a_poll_gives_the_ids_after_its_cursor_in_order() {
    let larch = Fixture::larch();
    assert_eq!(
        get(&larch, Versions, ""),
        (
            200,
            json!({ "fingerprint": concat!("civitas-", env!("CARGO_PKG_VERSION")), "versions": [{ "major": 1, "minor": 0 }] })
        )
    );
    let all = ids(&larch, "");
    for (place, id) in all.iter().enumerate() {
        assert_eq!(ids(&larch, id), all[place + 1..]);
    }
    let described: Vec<_> = all
        .iter()
        .map(|id| {
            let (_, set) = get(&larch, GetChangeSet, id);
            assert_eq!(set["changeSetId"], **id);
            let items = set["partialLocationList"].as_array().unwrap().iter().skip(3);
            let values = Vec::from_iter(
                items.map(|item| format!("{}={}", item["caType"], item["value"]).replace('"', "")),
            );
            format!("{} {}", set["changeSetEffective"].as_str().unwrap(), values.join(" "))
        })
        .collect();
    let expected = [
        (RENAMED, "Alder RD=Maple"),
        (RENAMED, "Alder RD=Sugarbush"),
        (ANNEXED, "Alder RD=Orchard"),
        (ANNEXED, "Birchfield RD=Orchard"),
    ];
    assert_eq!(described, expected.map(|(effective, rest)| format!("{effective} A3={rest}")));
}

#[test]
fn an_id_that_was_never_issued_is_not_found() {
    let (larch, other) = (Fixture::larch(), Fixture::larch());
    for id in ["junk", &ids(&other, "")[0], &ids(&larch, "")[0].to_uppercase()] {
        assert_eq!(
            [PlannedChangePoll, GetChangeSet].map(|resource| get(&larch, resource, id).0),
            [404, 404]
        );
    }
    assert_eq!(get(&larch, GetChangeSet, "").0, 400);
}

#[test]
fn an_expired_id_is_left_out_and_still_works_as_a_cursor() {
    let mut larch = Fixture::larch();
    let all = ids(&larch, "");
    larch.settings.retention = Duration::from_secs(86_400);
    larch.now = time(RENAMED) + TimeDelta::days(1);
    assert_eq!(ids(&larch, ""), all);
    larch.now += TimeDelta::microseconds(1);
    assert_eq!((ids(&larch, ""), ids(&larch, &all[0])), (all[2..].to_vec(), all[2..].to_vec()));
    assert_eq!(get(&larch, GetChangeSet, &all[0]).0, 404);
}

#[test]
fn ids_outlive_compaction_and_a_cancellation_only_adds_to_them() {
    let mut larch = Fixture::larch();
    let (all, behind) = (ids(&larch, ""), larch.snapshot.clone());
    larch.writer.cancel(2, None).unwrap().commit().unwrap();
    larch.writer.compact().unwrap();
    larch.snapshot = larch.writer.snapshot().unwrap();
    let later = ids(&larch, "");
    assert_eq!((&later[..4], later.len()), (&all[..], 6));

    larch.snapshot = behind;
    assert_eq!(get(&larch, PlannedChangePoll, &later[5]).0, 404);
    larch.settings.is_replica = true;
    assert_eq!(
        [PlannedChangePoll, GetChangeSet].map(|resource| get(&larch, resource, &later[5]).0),
        [503, 503]
    );
}
