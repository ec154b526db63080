//! Whatever its budget, a request gets the right answer or a warning.

use civitas_lost::ExceptionKind::*;
use civitas_lost::{Circumstances, Outcome, Request};

use crate::mapping::service;
use crate::*;

#[test]
fn a_budget_never_changes_an_answer_without_saying_so() {
    let mut larch = Fixture::larch();
    larch.settings.default_mapping = Some(service("urn:service:sos", "sip:default@example.org"));
    let suggesting = r#"validateLocation="true" rli:returnAdditionalLocation="any""#;
    let circle =
        geodetic("gs:Circle", "<gml:pos>44.01 -72.499</gml:pos><gs:radius>300</gs:radius>");
    let mut answers = std::collections::BTreeSet::new();
    for request in [
        validate(MAPLE, ""),
        find(suggesting, &civic("A3=Alder RD=Mapel HNO=12"), ""),
        find(suggesting, &civic("A1=VT RD=Maple"), ""),
        find("", &civic("A3=Aldder RD=Orchid HNO=140"), ""),
        find(r#"serviceBoundary="value""#, &circle, ""),
    ] {
        larch.settings.work = Settings::WORK;
        let (full, parsed) = (larch.xml(&request), Request::parse(request.as_bytes()).unwrap());
        for steps in std::iter::successors(Some(1), |steps| Some(steps + 1 + steps / 3)).take(42) {
            larch.settings.work = steps;
            let circumstances = Circumstances::default();
            let tried =
                larch.responder().try_answer(&parsed, &larch.snapshot, larch.now, &circumstances);
            if let Some(Outcome::Reply(reply)) = tried {
                assert_eq!(String::from_utf8(reply.body).unwrap(), full);
                continue;
            }
            let answer = larch.answer(&request);
            let (uri, warned) = (&answer.mappings[0].uris[0], warnings(&answer));
            assert_eq!(answer.validation, None);
            assert_eq!(
                warned.contains(&LocationValidationUnavailable),
                parsed.address_to_validate().is_some()
            );
            assert!(warned.contains(&DefaultMappingReturned) || full.contains(uri), "{answer:?}");
            answers.insert((uri.clone(), warned.contains(&DefaultMappingReturned)));
        }
        assert_eq!(larch.xml(&request), full);
    }
    // Each step down was taken: no verdict, a sample of the circle, and the default.
    for (uri, is_warned) in [(ALDER, false), (BIRCHFIELD, true), ("sip:default@example.org", true)]
    {
        assert!(answers.contains(&(uri.into(), is_warned)), "{answers:?}");
    }
}

#[test]
fn with_no_default_the_error_says_why() {
    let mut larch = Fixture::larch();
    larch.settings.work = 1;
    let (kind, message) = larch.error(find("", &civic(MAPLE), ""));
    assert!(kind == InternalError && message.contains("more work"), "{message}");
}
