//! The points and roads, by the key that an MSAG has for them: street, community and ESN.

use civitas::Element::{A3, Hno, Pcn, Pod, Pom, Prd, Prm, Rd, Sts};
use civitas::{Address, parse};
use foldhash::HashMap;
use unicode_normalization::UnicodeNormalization;

use crate::readiness::survey::{Listing, Numbered, Ranges, Site, Survey};

/// A key as it is written.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key {
    pub community: String,
    /// Its PRD, RD, STS and POD.
    pub street: Address,
    pub esn: String,
}

/// An accent may be stored with its letter or after it.
pub(super) fn capitals(text: &str) -> String {
    if text.is_ascii() {
        text.to_ascii_uppercase()
    } else {
        String::from_iter(text.nfkc()).to_uppercase()
    }
}

impl Key {
    /// The street's words in capitals, however they are split.
    pub(super) fn spelling(&self) -> String {
        capitals(&self.street.to_string())
    }

    /// Equal for keys that differ only in case, or in their ESN's zeros.
    pub(super) fn identity(&self) -> [String; 3] {
        [self.spelling(), capitals(&self.community), self.esn.trim_start_matches('0').to_owned()]
    }

    pub(super) fn has_esn(&self, esn: &str) -> bool {
        self.esn.trim_start_matches('0') == esn.trim_start_matches('0')
    }
}

/// The records that have one key.
pub(super) struct Zone<'a> {
    pub key: Key,
    /// Whether its street and its community are the records' legacy fields. If not, they are made
    /// from the official ones, and any spelling of those is as good.
    pub is_legacy: [bool; 2],
    pub spelling: String,
    /// In order of number.
    pub sites: Vec<&'a Site>,
    pub roads: Ranges<'a>,
}

pub(super) struct Guide<'a> {
    pub zones: Vec<Zone<'a>>,
    /// By the identity of a legacy or an official name, and then by the core of a community's.
    by_name: HashMap<String, HashMap<String, Vec<usize>>>,
}

/// An official name as an MSAG would write it.
fn abbreviated(street: &Address) -> Address {
    let short = |element| {
        let word = street.get(element)?;
        let short =
            parse::abbreviation(element, word).filter(|_| [Prd, Sts, Pod].contains(&element));
        Some(short.unwrap_or(word))
    };
    // An MSAG has no field for a modifier, so `MAIN ST EXTENSION` is all name.
    let is_apart = |element| match element {
        Prd => street.get(Prm).is_none(),
        Sts | Pod => street.get(Pom).is_none(),
        _ => false,
    };
    let parts = street.elements().iter().filter(|element| (Rd..Hno).contains(element));
    let parts = parts.filter_map(|element| Some((element, short(element)?.to_uppercase())));
    let (mut apart, name): (Address, Address) = parts.partition(|(element, _)| is_apart(*element));
    apart.set(Rd, &name.to_string());
    apart
}

fn key_of(survey: &Survey, own: &Listing) -> (Key, [bool; 2]) {
    let (official, legacy) = (&survey.street(own).address, &survey.legacies[own.legacy]);
    let street = Some(legacy.street()).filter(|street| street.get(Rd).is_some());
    let is_legacy = [street.is_some(), legacy.community().is_some()];
    let town =
        || official.get(A3).or(survey.rests[own.rest].get(Pcn)).unwrap_or_default().to_uppercase();
    let key = Key {
        community: legacy.community().map_or_else(town, str::to_owned),
        street: street.unwrap_or_else(|| abbreviated(official)),
        esn: legacy.esn().unwrap_or_default().to_owned(),
    };
    (key, is_legacy)
}

pub(super) fn community_core(name: &str) -> String {
    parse::place(A3, name).0
}

impl<'a> Guide<'a> {
    pub(super) fn new(survey: &'a Survey) -> Self {
        let (mut keys, mut known) = (Numbered::default(), HashMap::default());
        let mut by_name = HashMap::<String, HashMap<String, Vec<usize>>>::default();
        let mut zone_of = |own: &Listing| {
            let has_town = survey.street(own).town().is_some();
            *known.entry((own.street, own.legacy, (!has_town).then_some(own.rest))).or_insert_with(
                || {
                    let (key, official) = (key_of(survey, own), &survey.street(own).address);
                    let (zone, community) =
                        (keys.of(&key) as usize, community_core(&key.0.community));
                    for name in [&key.0.street, official].map(parse::street_identity) {
                        let zones =
                            by_name.entry(name).or_default().entry(community.clone()).or_default();
                        zones.extend((!zones.contains(&zone)).then_some(zone));
                    }
                    zone
                },
            )
        };
        let of_sites = Vec::from_iter(survey.sites.iter().map(|site| zone_of(&site.own)));
        let of_roads = Vec::from_iter(survey.roads.iter().map(|road| zone_of(&road.own)));
        let mut members = vec![(Vec::new(), Vec::new()); keys.all.len()];
        of_sites.into_iter().zip(&survey.sites).for_each(|(zone, site)| members[zone].0.push(site));
        of_roads.into_iter().zip(&survey.roads).for_each(|(zone, road)| members[zone].1.push(road));
        let zone = |((key, is_legacy), (mut sites, roads)): ((Key, _), (Vec<&'a Site>, Vec<_>))| {
            sites.sort_by_key(|site| site.number);
            Zone {
                spelling: key.spelling(),
                key,
                is_legacy,
                sites,
                roads: roads.into_iter().collect(),
            }
        };
        Self { zones: keys.all.into_iter().zip(members).map(zone).collect(), by_name }
    }

    /// The zones whose legacy or official name is a street's, however it is spelled: those in a
    /// community that is called alike, or else all.
    pub(super) fn named(
        &self,
        street: &str,
        community: Option<&str>,
    ) -> impl Iterator<Item = usize> {
        let communities = self.by_name.get(street);
        let own = communities.zip(community).and_then(|(all, name)| all.get(name));
        let all = communities.filter(|_| community.is_none()).into_iter().flat_map(HashMap::values);
        own.into_iter().chain(all).flatten().copied()
    }
}
