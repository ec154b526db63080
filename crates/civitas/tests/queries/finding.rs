//! The site that a flawed address means, who answers for it, and how sure that is.

use civitas::Confidence::{self, *};
use civitas::Element::{self, *};
use civitas::{
    Basis, CheckOptions, NoRoute, Parity, Plan, Policy, Record, Region, Route, Selector, Service,
    Side, Span, Step, View,
};

use crate::{Database, address, at, strip};

/// Each site's longitude and address. Fenwick's post office also serves the west of Gorham Town,
/// and Hale is far from both.
const SITES: &str = "
    0.1 A3=Fenwick RD=Larkspur STS=St HNO=10 PC=43001
    0.2 A3=Fenwick RD=Larkspur STS=St HNO=14 PC=43001
    1.2 A3=Fenwick RD=Larkspur STS=St HNO=14 HNS=1/2 PC=43001
    0.3 A3=Fenwick PRD=S RD=Larkspur STS=St HNO=10 PC=43001
    0.3 A3=Fenwick PRD=S RD=Larkspur STS=St HNO=77 PC=43001
    0.4 A3=Fenwick RD=Depot STS=Rd HNO=8 PC=43001
    0.4 A3=Fenwick RD=Vetch STS=Ave HNO=20 UNIT=Apt_1 PC=43001
    0.4 A3=Fenwick RD=Vetch STS=Ave HNO=20 UNIT=Apt_2 PC=43001
    0.4 A3=Fenwick RD=Vetch STS=Ave HNO=30 UNIT_VALUE=1 PC=43001
    0.5 A3=Fenwick RD=Border STS=Rd HNO=100 PC=43001
    1.5 A3=Fenwick RD=Border STS=Rd HNO=110 PC=43001
    0.6 A3=Fenwick RD=Double STS=Ln HNO=5 PC=43001
    1.6 A3=Fenwick RD=Double STS=Ln HNO=5 PC=43001
    0.7 A3=Fenwick RD=Spur STS=Rd HNO=9 PC=43001
    0.7 A3=Fenwick RD=Green STS=St HNO=1 LMK=Fenwick_Library PC=43001
    1.1 A3=Gorham_Town RD=Quince STS=Ln HNO=41 PC=43001
    1.3 A3=Gorham_Town RD=Depot STS=Rd HNO=8 PC=43002
    1.3 A3=Gorham_Town RD=Mount_Arlo STS=Rd HNO=1015 PC=43002
    1.4 A3=Gorham_Town RD=Third STS=Ave HNO=6 PC=43002
    1.4 A3=Gorham_Town STP=State_Route RD=41 HNO=300 PC=43002
    1.4 A3=Gorham_Town RD=Ridge STS=Hwy MP=Mile_7 PC=43002
    2.5 A3=Hale RD=Yarrow STS=Ct HNO=3 PC=44900";

fn county() -> Database {
    let sites = SITES.trim().lines().enumerate().map(|(key, line)| {
        let (longitude, values) = line.trim().split_once(' ').unwrap();
        let address = address(&format!("country=US A1=OH A2=Teller {values}"));
        Record::point(key.to_string(), address).with_position(at(longitude.parse().unwrap()))
    });
    let road = |name: &str| {
        let street = address(&format!("country=US A1=OH A2=Teller A3=Fenwick RD={name}"));
        let span = Span::new(Side::Left, 1, 99, Parity::Both);
        Record::range(name, street, span, vec![at(0.7), at(0.8)])
    };
    let boundaries = [strip("fenwick", 0.0), strip("gorham", 1.0), strip("hale", 2.0)];
    Database::of(sites.chain([road("Spur STS=Rd"), road("Vetch STS=Ave")]).chain(boundaries))
}

fn route(view: View<'_>, values: &str) -> Route {
    view.route(&address(values).into(), Service::SOS).unwrap()
}

/// Who answers, on what basis, and whether it is a guess.
fn answer(view: View<'_>, values: &str) -> (String, Basis, bool) {
    let route = route(view, values);
    let mapping = route.mapping.unwrap_or_else(|| panic!("{values}: {:?}", route.failure));
    (mapping.key, route.basis.unwrap(), route.is_guess)
}

/// The first suggestion, as far as its town.
fn first(view: View<'_>, values: &str) -> Option<(String, Confidence, Vec<Element>)> {
    let suggestions = view.suggest(&address(values), Policy::Lenient, 5).unwrap();
    let first = suggestions.candidates.into_iter().next()?;
    let line = first.address.to_string().split(", Teller").next()?.to_owned();
    Some((line, first.confidence, first.changed.iter().collect()))
}

#[test]
fn each_kind_of_flaw_leads_to_the_site_and_names_what_was_changed() {
    let county = county();
    let view = county.snapshot.now();
    let (quince, arlo) = ("41 Quince Ln, Gorham Town", "1015 Mount Arlo Rd, Gorham Town");
    let route_41 = "300 State Route 41, Gorham Town";
    let cases: [(&str, &str, &[Element]); 16] = [
        ("A3=Fenwick RD=Quince STS=Ln HNO=41 PC=43001", quince, &[A3]),
        ("A3=Fenwick RD=Quince STS=Ln HNO=41", quince, &[A3]),
        ("A3=Gorham RD=Quince STS=Ln HNO=41", quince, &[A3]),
        ("A3=West_Gorham RD=Quince STS=Ln HNO=41", quince, &[A3]),
        ("A3=Gorhan_Town RD=Quince STS=Ln HNO=41", quince, &[A3]),
        ("A3=Nowhere RD=Quince STS=Ln HNO=41 PC=43001-0042", quince, &[A3, Pc]),
        (
            "country=USA A1=Ohio A2=Lake RD=Quince STS=Ln HNO=41 PC=43001",
            quince,
            &[Country, A1, A2],
        ),
        ("A1=IN A3=Gorham_Town RD=Quince STS=Ln HNO=41 PC=43001", quince, &[A1]),
        ("A3=Gorham_Town RD=Qiunce STS=Lane HNO=41", quince, &[Rd]),
        ("A3=Gorham_Town RD=Quince_Lane HNO=41B", quince, &[Rd, Sts, Hno]),
        ("A3=Gorham_Town RD=Mt._Arlo STS=Rd HNO=1015", arlo, &[Rd]),
        ("A3=Gorham_Town RD=Mount_Arlo STS=Rd HNO=lO15", arlo, &[Hno]),
        ("A3=Gorham_Town RD=3rd STS=Ave HNO=6", "6 Third Ave, Gorham Town", &[Rd]),
        ("A3=Gorham_Town RD=OH-41 HNO=300", route_41, &[Rd, Stp]),
        ("A3=Gorham_Town RD=Hwy_41 HNO=300", route_41, &[Rd, Stp]),
        ("A3=Gorham_Town RD=Ridge STS=Hwy MP=MP_7.0", "Mile 7 Ridge Hwy, Gorham Town", &[Mp]),
    ];
    for (values, site, changed) in cases {
        assert!(!view.validate(&address(values), Policy::Lenient).unwrap().is_valid(), "{values}");
        assert_eq!(first(view, values), Some((site.into(), Likely, changed.into())), "{values}");
        assert_eq!(answer(view, values), ("gorham".into(), Basis::MatchedSite, false), "{values}");
    }
    let library = first(view, "A3=Fenwick LMK=Fenwik_Library").unwrap();
    assert_eq!((&*library.0, library.1), ("Fenwick Library, 1 Green St, Fenwick", Likely));
}

#[test]
fn nothing_is_suggested_without_support() {
    let county = county();
    for values in [
        "",
        "A3=Fenwick",
        "HNO=10",
        "A3=Fenwick RD=Nonesuch HNO=10",
        // Another number is another road.
        "A3=Gorham_Town RD=State_Route_47 HNO=300",
        "A3=Gorham_Town RD=4th STS=Ave HNO=6",
        // Hale is far from Fenwick, and the rest are plainly elsewhere.
        "A3=Fenwick RD=Yarrow STS=Ct HNO=3 PC=43001",
        "A1=TX A3=Hale RD=Yarrow STS=Ct HNO=3 PC=75001",
        "A1=OH A3=Akron RD=Yarrow STS=Ct HNO=3 PC=44301",
    ] {
        assert_eq!(first(county.snapshot.now(), values), None, "{values}");
    }
}

#[test]
fn a_site_with_a_rival_or_no_tie_to_the_place_is_only_possible() {
    let county = county();
    for (values, site) in [
        // Larkspur St lacks the number, and only South Larkspur has it.
        ("A3=Fenwick PRD= RD=Larkspur_St HNO=16", "14 Larkspur St, Fenwick"),
        ("A1=Ohio RD=Depot STS=Rd HNO=8", "8 Depot Rd, Fenwick"),
        ("A1=OH A3=Akron RD=Yarrow STS=Ct HNO=3", "3 Yarrow Ct, Hale"),
        ("A3=Fenwick RD=Double STS=Lane_ HNO=5 PC=43001", "5 Double Ln, Fenwick"),
    ] {
        let (found, confidence, _) = first(county.snapshot.now(), values).unwrap();
        assert_eq!((&*found, confidence), (site, Possible), "{values}");
    }
}

#[test]
fn a_route_says_what_it_rests_on_and_whether_it_is_a_guess() {
    let county = county();
    let view = county.snapshot.now();
    for (values, key, basis, is_guess) in [
        // The plain number, though its half is over the line.
        ("A3=Fenwick RD=Larkspur STS=St HNO=14", "fenwick", Basis::Site, false),
        ("A1=Ohio A3=Fenwick RD=Larkspur STS=St HNO=14", "fenwick", Basis::MatchedSite, false),
        ("A3=Fenwick RD=Larkspur STS=St HNO=14½", "gorham", Basis::MatchedSite, false),
        ("A3=Fenwick RD=Spur STS=Rd HNO=51", "fenwick", Basis::Range, false),
        ("RD=Depot STS=Rd HNO=12 PC=43002", "gorham", Basis::Street, false),
        // The boundary crosses the road between 100 and 110.
        ("A3=Fenwick RD=Border STS=Rd HNO=102", "fenwick", Basis::Street, true),
        ("A3=Fenwick RD=Border STS=Rd HNO=108", "gorham", Basis::Street, true),
        ("RD=Depot STS=Rd HNO=8 PCN=Gorham", "gorham", Basis::MatchedSite, true),
        ("A1=OH A3=Akron RD=Yarrow STS=Ct HNO=3", "hale", Basis::MatchedSite, true),
        ("A3=Hale RD=Nonesuch HNO=1", "hale", Basis::Place, false),
        ("PC=43002", "gorham", Basis::Place, false),
        ("PC=43001", "fenwick", Basis::Place, true),
    ] {
        assert_eq!(answer(view, values), (key.into(), basis, is_guess), "{values}");
    }
}

#[test]
fn no_route_says_why() {
    let county = county();
    for (values, cause) in [
        ("A1=TX A3=Hale RD=Yarrow STS=Ct HNO=3", NoRoute::UnknownPlace),
        ("A3=Akron RD=Yarrow STS=Ct HNO=3", NoRoute::UnknownPlace),
        ("A1=OH", NoRoute::TooVague),
        ("RD=Depot STS=Rd HNO=8", NoRoute::Split),
        ("HNO=8", NoRoute::Split),
        ("A3=Fenwick RD=Double HNO=5", NoRoute::Split),
    ] {
        let route = route(county.snapshot.now(), values);
        assert_eq!((route.mapping, route.failure), (None, Some(cause)), "{values}");
    }
    let site = || Record::point("1", address("RD=Vetch HNO=1")).with_position(at(5.5));
    for (records, cause) in [
        (vec![site()], NoRoute::NoBoundaries),
        (vec![site(), strip("fenwick", 0.0)], NoRoute::Uncovered),
    ] {
        assert_eq!(
            route(Database::of(records).snapshot.now(), "RD=Vetch HNO=1").failure,
            Some(cause)
        );
    }
}

#[test]
fn a_former_address_leads_to_its_own_site_flawed_or_not() {
    let mut county = county();
    let (day, south) = ("2131-01-01T00:00:00Z".parse().unwrap(), address("PRD=S RD=Larkspur"));
    let rename = Step::set(Selector::new().values(south), address("PRD= RD=Sumac A3=Hale"));
    county.writer.plan(Plan::new("Rename", day).step(rename)).unwrap().force().unwrap();
    // The answers are the same in two segments and in one.
    for _ in 0..2 {
        county.snapshot.refresh().unwrap();
        let (view, site) = (county.snapshot.as_of(day), "10 Sumac St, Hale".to_owned());
        let old = "A3=Fenwick PRD=S RD=Larkspur STS=St HNO=10";
        assert_eq!(first(view, old), Some((site.clone(), SameSite, vec![A3, Rd, Prd])));
        assert_eq!(answer(view, old).1, Basis::FormerAddress);
        let flawed = first(view, "A3=Fenwick RD=South_Larkspur_St HNO=77").unwrap();
        assert_eq!((&*flawed.0, flawed.1), ("77 Sumac St, Hale", Likely));
        let early = first(county.snapshot.now(), "A3=Hale RD=Sumack STS=St HNO=77").unwrap();
        assert_eq!(early.0, "77 S Larkspur St, Fenwick");
        county.writer.compact().unwrap();
    }
}

#[test]
fn civic_boundaries_go_by_the_site_that_was_meant() {
    let town = |name: &str| {
        let region = Region::Civic(vec![address(&format!("A3={name}"))]);
        let mut service = Service::new(Service::SOS);
        service.uris.push(format!("sip:{name}"));
        Record::boundary(name, service, region)
    };
    let database = Database::of([
        Record::point("1", address("A3=Fenwick RD=Depot HNO=8 PC=43001")),
        Record::point("2", address("A3=Gorham RD=Quince HNO=41 PC=43001")),
        town("Fenwick"),
        town("Gorham"),
    ]);
    for (values, key) in [
        ("A3=Fenwick RD=Quince HNO=41 PC=43001", "Gorham"),
        ("A3=Gorham RD=Quince HNO=43", "Gorham"),
        ("RD=Depot HNO=8", "Fenwick"),
        ("A3=Fenwik RD=Nonesuch", "Fenwick"),
    ] {
        assert_eq!(answer(database.snapshot.now(), values).0, key, "{values}");
    }
}

#[test]
fn neither_a_range_nor_another_element_excuses_what_a_point_contradicts() {
    let county = county();
    for (values, invalid) in [
        ("RD=Spur HNO=9 PC=43999", Some(Pc)),
        ("RD=Spur HNO=11 PC=43999", None),
        ("RD=Spur STS=Rd", Some(Hno)),
        ("RD=Vetch HNO=20 UNIT=Apt_9", Some(Unit)),
        ("RD=Vetch HNO=20 UNIT_VALUE=9", Some(UnitValue)),
        ("RD=Vetch HNO=20 UNIT_VALUE=2", None),
        ("RD=Vetch HNO=30 UNIT=9", Some(Unit)),
        ("RD=Vetch HNO=30 UNIT=Apt_1", None),
        ("RD=Yarrow", None),
        ("RD=Double HNO=5", Some(Hno)),
    ] {
        let verdict = county.snapshot.now().validate(&address(values), Policy::Lenient).unwrap();
        assert_eq!(verdict.invalid(), invalid, "{values}");
        assert_eq!(verdict.has_several_sites(), values.contains("Double"), "{values}");
    }
}

#[test]
fn a_valid_address_is_matched_with_its_site_or_its_building() {
    let county = county();
    for (values, expected) in [
        ("RD=yarrow HNO=3", Some("3 Yarrow Ct, Hale, Teller, OH 44900, US")),
        ("RD=Vetch HNO=20", Some("20 Vetch Ave, Fenwick, Teller, OH 43001, US")),
        ("RD=Spur HNO=11", Some("11 Spur Rd, Fenwick, Teller, OH, US")),
        ("RD=Yarrow HNO=4", None),
    ] {
        let options = CheckOptions::default().matched(true);
        let verdict = county.snapshot.now().check(&address(values), &options).unwrap();
        assert_eq!(verdict.matched.map(|site| site.to_string()).as_deref(), expected, "{values}");
    }
}
