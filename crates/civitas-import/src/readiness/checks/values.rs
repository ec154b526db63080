//! Each record's own values: what it lacks, and what its fields may not hold.

use std::collections::BTreeMap;

use civitas::Element::{self, *};
use civitas::{Address, Kind, Legacy, Position, Record, parse};
use foldhash::HashSet;

use super::Data;
use super::coverage::first_vertex;
use crate::cell::is_digits;
use crate::convert::doubt_number;
use crate::error::Result;
use crate::quality::spellings::{Respelling, Spellings};
use crate::readiness::finding::{Check, Finding, Severity};
use crate::readiness::layers::name_of;
use crate::readiness::survey::{Listing, Road, Site, Survey};
use crate::report::Problem;

/// A field that this many in 100 of a source's records have is one that all should.
const USUAL_PERCENT: usize = 95;
/// The types in NENA's domain that no word list has, since nobody abbreviates them.
const RARE_TYPES: &str = "abbey access airport alcove alle approach arch bank bayway cartway channel \
    circus cluster connect corridor corso cross crossings crossway cutting dell dock down draw drift \
    driveway dugway echo edge end entrance entry exchange exit fare farm flowage flyway front gables \
    garth gates gorge heath hideaway horn horseshoe interstate interval isles keep lair lateral ledge \
    lugar market narrows nook oaks ovi parke parkways piazza platz quarter rancho retreat round runne \
    runway secondary skies slip spurs strand strasse strip taxiway terminal tern triangle turn uunye \
    villa vog waddy walks weeg wye";

/// A point or a road.
#[derive(Clone, Copy)]
enum Feature<'a> {
    Site(&'a Site),
    Road(&'a Road),
}

impl<'a> Feature<'a> {
    fn all(survey: &'a Survey) -> impl Iterator<Item = Self> + Clone {
        survey.sites.iter().map(Self::Site).chain(survey.roads.iter().map(Self::Road))
    }

    fn own(self) -> &'a Listing {
        match self {
            Self::Site(site) => &site.own,
            Self::Road(road) => &road.own,
        }
    }

    fn position(self) -> Option<Position> {
        match self {
            Self::Site(site) => site.position,
            Self::Road(road) => road.middle(),
        }
    }

    fn describe(self, survey: &Survey) -> String {
        match self {
            Self::Site(site) => survey.describe_site(site),
            Self::Road(road) => survey.describe_road(road),
        }
    }

    fn finding(self, check: Check, message: String) -> Finding {
        Finding::new(check, &[&self.own().key], self.position(), message)
    }
}

pub(super) fn check(data: Data<'_>) -> Result<Vec<Finding>> {
    let (survey, mut findings) = (data.survey, missing(data.survey));
    findings.extend(outside_domains(survey));
    findings.extend(spellings(survey));
    findings.extend(survey.sites.iter().filter_map(|site| odd_site(survey, site)));
    for record in data.layers.boundaries() {
        let Some(service) = record.service() else { continue };
        let mut find = |check, remark: &str| {
            let finding = Finding::new(
                check,
                &[record.key()],
                first_vertex(record),
                format!("{} {remark}", name_of(record)),
            );
            findings.push(finding.for_service(Some(&service.urn)));
        };
        if service.uris.is_empty() {
            find(Check::NoUri, "has no URI, so calls there cannot be routed");
        } else if service.display_name.is_none() {
            find(Check::MissingValue, "has no display name");
        }
        if !["urn:service:", "urn:emergency:service:"]
            .iter()
            .any(|root| service.urn.to_lowercase().starts_with(root))
        {
            find(
                Check::OutsideDomain,
                &format!(
                    "has the service {:?}, which is neither the IETF's nor NENA's",
                    service.urn
                ),
            );
        }
    }
    findings.extend(orphans(data)?);
    Ok(findings)
}

fn odd_site(survey: &Survey, site: &Site) -> Option<Finding> {
    let (rest, find) = (&survey.rests[site.own.rest], |check, remark: &str| {
        Some(
            Feature::Site(site).finding(check, format!("{}: {remark}", survey.describe_site(site))),
        )
    });
    if survey.street(&site.own).address.get(Rd).or(rest.get(Lmk)).or(rest.get(Mp)).is_none() {
        return find(Check::NoStreet, "it has no street");
    }
    let plain = site
        .number
        .filter(|number| *number == 0 || number % 10_000 == 9999)
        .map(|number| number.to_string());
    match doubt_number(rest.get(Hno).or(plain.as_deref())?)? {
        (Problem::PlaceholderNumber, remark) => find(Check::PlaceholderNumber, &remark),
        (_, remark) => find(Check::OddNumber, &remark),
    }
}

/// A field, whether every record must have it, and whether one does.
type Field = (&'static str, bool, fn(&Survey, Feature<'_>) -> bool);

fn has(survey: &Survey, feature: Feature<'_>, element: Element) -> bool {
    let address = if element < Hno {
        &survey.street(feature.own()).address
    } else {
        &survey.rests[feature.own().rest]
    };
    address.elements().contains(element)
}

/// A side with no numbers is in no zone.
fn is_unzoned(feature: Feature<'_>) -> bool {
    matches!(feature, Feature::Road(road) if !road.has_numbers())
}

const FIELDS: [Field; 8] = [
    ("country", true, |survey, feature| has(survey, feature, Country)),
    ("A1", true, |survey, feature| has(survey, feature, A1)),
    ("RD", true, |survey, feature| matches!(feature, Feature::Site(_)) || has(survey, feature, Rd)),
    ("geometry", true, |_, feature| match feature {
        Feature::Site(site) => site.position.is_some(),
        Feature::Road(road) => road.record.line().is_some(),
    }),
    ("A2", false, |survey, feature| has(survey, feature, A2)),
    ("PC", false, |survey, feature| has(survey, feature, Pc) || is_unzoned(feature)),
    ("MSAG community", false, |survey, feature| {
        survey.legacies[feature.own().legacy].community().is_some() || is_unzoned(feature)
    }),
    ("ESN", false, |survey, feature| {
        survey.legacies[feature.own().legacy].esn().is_some() || is_unzoned(feature)
    }),
];

fn missing(survey: &Survey) -> Vec<Finding> {
    let mut tallies = vec![(0, 0, [0; FIELDS.len()]); survey.sources.all.len()];
    for feature in Feature::all(survey) {
        let (total, zoned, lacking) = &mut tallies[feature.own().source as usize];
        (*total, *zoned) = (*total + 1, *zoned + usize::from(!is_unzoned(feature)));
        lacking
            .iter_mut()
            .zip(FIELDS)
            .for_each(|(count, (.., has))| *count += usize::from(!has(survey, feature)));
    }
    let mut findings = Vec::new();
    for ((source, name), (total, zoned, lacking)) in (0..).zip(&survey.sources.all).zip(tallies) {
        for ((field, is_required, has), count) in
            FIELDS.into_iter().zip(lacking).filter(|(_, count)| *count > 0)
        {
            let mut without = Feature::all(survey)
                .filter(|feature| feature.own().source == source && !has(survey, *feature));
            let finding = |feature: Feature<'_>| {
                feature.finding(
                    Check::MissingValue,
                    format!("{} has no {field}", feature.describe(survey)),
                )
            };
            match is_required {
                // The column is missing, which is one fault.
                true if count == total && total > 1 => {
                    let message =
                        format!("none of the {total} records of source {name:?} has its {field}");
                    findings.extend(
                        without.next().map(|first| first.finding(Check::MissingValue, message)),
                    );
                }
                true => findings.extend(without.map(finding)),
                false if count * 100 <= zoned * (100 - USUAL_PERCENT) => {
                    findings
                        .extend(without.map(|feature| finding(feature).graded(Severity::Warning)));
                }
                false => {}
            }
        }
    }
    findings
}

/// What a field of an address or a legacy entry holds wrongly, and what it should hold.
type Fault = (Check, &'static str, String, &'static str);

fn is_street_type(value: &str) -> bool {
    crate::words::split(value).any(|word| {
        let meaning = parse::meaning(&word);
        [meaning.street_type, meaning.leading_type, meaning.authority] != [""; 3]
            || RARE_TYPES.split_whitespace().any(|rare| rare == word)
    })
}

fn faults_in(address: &Address) -> Vec<Fault> {
    const FRENCH: [&str; 4] = ["nord", "sud", "est", "ouest"];
    let is_abroad =
        address.get(Country).is_some_and(|code| code.len() == 2 && !["US", "CA"].contains(&code));
    let fault = |(element, value): (Element, &str)| {
        let is_direction = || {
            !parse::meaning(value).direction.is_empty()
                || value.to_lowercase().split('-').all(|word| FRENCH.contains(&word))
        };
        let expected = match element {
            Country if value.len() != 2 || !value.bytes().all(|byte| byte.is_ascii_uppercase()) => {
                "two capital letters"
            }
            _ if is_abroad => return None,
            A1 if !parse::is_state(value) && !parse::meaning(value).region.is_empty() => {
                "the state's two letters"
            }
            A1 if !parse::is_state(value) => "a state or a province",
            Prd | Pod if !is_direction() => "a direction",
            Stp | Sts if !is_street_type(value) => "a street type",
            Pc if is_digits(value) && value.len() != 5 => "five digits",
            Prd | Pod | Stp | Sts
                if !Address::from([(element, value)])
                    .normalized()
                    .get(element)?
                    .eq_ignore_ascii_case(value) =>
            {
                return Some((Check::Abbreviated, element.name(), value.to_owned(), "in full"));
            }
            _ => return None,
        };
        Some((Check::OutsideDomain, element.name(), value.to_owned(), expected))
    };
    address.iter().filter_map(fault).collect()
}

fn legacy_faults(legacy: &Legacy) -> Vec<Fault> {
    const DIRECTIONS: [&str; 11] = ["N", "S", "E", "W", "NE", "NW", "SE", "SW", "O", "NO", "SO"];
    let street = legacy.street();
    let directions = [Prd, Pod]
        .into_iter()
        .filter_map(|element| street.get(element))
        .filter(|value| !DIRECTIONS.contains(value));
    let esn = legacy.esn().filter(|esn| !is_digits(esn) || esn.len() > 5);
    let faults =
        directions.map(|value| ("the legacy direction", value, "one or two capitals, as N or SW"));
    let faults = faults.chain(esn.map(|esn| ("ESN", esn, "up to five digits")));
    faults
        .map(|(field, value, expected)| (Check::OutsideDomain, field, value.to_owned(), expected))
        .collect()
}

/// One finding for each value, and one for all a field's abbreviations.
fn outside_domains(survey: &Survey) -> Vec<Finding> {
    let of_streets = Vec::from_iter(survey.streets.iter().map(|street| faults_in(&street.address)));
    let of_rests = Vec::from_iter(survey.rests.all.iter().map(faults_in));
    let of_legacies = Vec::from_iter(survey.legacies.all.iter().map(legacy_faults));
    let mut found = BTreeMap::<_, (Feature<'_>, &Fault, usize)>::new();
    for feature in Feature::all(survey) {
        let own = feature.own();
        let is_american =
            || survey.street(own).address.get(Country).is_none_or(|code| code == "US");
        let of_rest = of_rests[own.rest as usize].iter().filter(|_| is_american());
        for fault @ (check, field, value, _) in of_streets[own.street as usize]
            .iter()
            .chain(of_rest)
            .chain(&of_legacies[own.legacy as usize])
        {
            let value = Some(value).filter(|_| *check != Check::Abbreviated);
            found.entry((own.source, check, field, value)).or_insert((feature, fault, 0)).2 += 1;
        }
    }
    let finding =
        |(first, (check, field, value, expected), count): (Feature<'_>, &Fault, usize)| {
            let others = if count > 1 {
                format!(
                    ", as in {} more of source {:?}",
                    count - 1,
                    survey.sources[first.own().source]
                )
            } else {
                String::new()
            };
            first.finding(
                *check,
                format!(
                    "{}: {field} is {value:?} and not {expected}{others}",
                    first.describe(survey)
                ),
            )
        };
    found.into_values().map(finding).collect()
}

fn spellings(survey: &Survey) -> Vec<Finding> {
    let (mut firsts, mut spellings, mut findings) =
        (vec![None; survey.streets.len()], Spellings::default(), Vec::new());
    for feature in Feature::all(survey) {
        let street = feature.own().street;
        if firsts[street as usize].is_some() {
            continue;
        }
        firsts[street as usize] = Some(feature);
        for Respelling { element, value, first, tag } in
            spellings.add(&survey.street(feature.own()).address, street.into())
        {
            let mut finding = feature.finding(
                Check::Spelling,
                format!("{element} is {value:?} here, and {first:?} elsewhere"),
            );
            finding
                .keys
                .extend(firsts[tag as usize].map(|other: Feature<'_>| other.own().key.to_string()));
            findings.push(finding);
        }
    }
    findings
}

fn orphans(Data { view, survey, .. }: Data<'_>) -> Result<Vec<Finding>> {
    let aliases = view.matches(Kind::Alias, [])?.collect::<civitas::Result<Vec<_>>>()?;
    let records = || aliases.iter().map(|alias| alias.record());
    let target = |alias: &'_ Record| {
        (alias.address().get(Lmk).is_some(), alias.target().unwrap_or_default().to_owned())
    };
    let unmet = Vec::from_iter(records().map(target));
    let mut unmet =
        HashSet::from_iter(unmet.iter().map(|(is_landmark, key)| (*is_landmark, key.as_str())));
    let of_roads =
        survey.roads.iter().flat_map(|road| [(false, road.segment()), (false, &*road.own.key)]);
    for key in of_roads.chain(survey.sites.iter().map(|site| (true, &*site.own.key))) {
        if unmet.is_empty() {
            break;
        }
        unmet.remove(&key);
    }
    let finding = |alias: &Record| {
        let (is_landmark, key) = target(alias);
        let message = format!(
            "{} is an alias of the {} {key:?}, which does not exist",
            alias.address(),
            if is_landmark { "point" } else { "road" }
        );
        unmet
            .contains(&(is_landmark, &key))
            .then(|| Finding::new(Check::OrphanAlias, &[alias.key()], None, message))
    };
    Ok(records().filter_map(finding).collect())
}
