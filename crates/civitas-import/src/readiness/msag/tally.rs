//! Judges a table's rows, and keeps the count.

use std::collections::BTreeMap;
use std::hash::BuildHasher;

use civitas::{Address, Element};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;

use super::comparison::{Cause, Comparison, Miss, Rate, StreetMisses, Table};
use super::conversion::Conversion;
use super::guide::{Guide, Key, Zone};
use super::numbers::{Numbers, Run};
use super::renumberings::Renumberings;
use super::table::{TableReader, Wanted, without_telephones};
use super::verdict::{self, Compared, Found, Mismatch};
use crate::columns::{Field, Template};
use crate::error::{At, Place, Result};
use crate::read::Row;
use crate::readiness::survey::Survey;
use crate::schema::Sample;

/// What is known of one key that the table has.
struct Sought<'g> {
    key: Key,
    identity: [String; 3],
    /// Among the points, and among the roads.
    zones: [Result<Vec<&'g Zone<'g>>, Mismatch>; 2],
    /// For an MSAG, the numbers that the roads have, and the runs that it does.
    numbers: (Numbers, Vec<Run>),
    renumbered: HashMap<u32, Mismatch>,
    rows: u64,
    misses: Vec<Miss>,
}

pub(super) struct Tally<'g, 'w> {
    survey: &'g Survey,
    guide: &'g Guide<'g>,
    renumberings: Renumberings,
    conversion: Option<(Conversion<'w>, Place)>,
    sought: Vec<Sought<'g>>,
    by_key: HashMap<Key, usize>,
    /// The hashes of the addresses that have been seen.
    seen: HashSet<u64>,
    unreadable: Vec<Miss>,
    /// Overall, by the points and by the roads.
    rates: [Rate; 3],
    pub notes: Vec<String>,
}

impl Rate {
    fn count(&mut self, is_match: bool, is_new: bool) {
        self.rows += 1;
        self.matched += u64::from(is_match);
        self.addresses += u64::from(is_new);
        self.matched_addresses += u64::from(is_match && is_new);
    }
}

impl<'g, 'w> Tally<'g, 'w> {
    pub(super) fn new(
        survey: &'g Survey,
        guide: &'g Guide<'g>,
        renumberings: Renumberings,
        conversion: Option<(Conversion<'w>, Place)>,
    ) -> Self {
        let (sought, by_key, seen, unreadable, rates, notes) = Default::default();
        Self {
            survey,
            guide,
            renumberings,
            conversion,
            sought,
            by_key,
            seen,
            unreadable,
            rates,
            notes,
        }
    }

    pub(super) fn has_rows(&self) -> bool {
        self.rates[0].rows > 0
    }

    /// Begins a layer, and says which parts of its keys can be compared.
    pub(super) fn prepare(
        &mut self,
        reader: &TableReader,
        sample: &Sample<'_>,
    ) -> Result<Compared> {
        let (place, has) = (&sample.layer.place, |field| reader.mapping.has(field));
        let column = |template: &Template| {
            template.as_column().map_or_else(|| template.to_string(), Into::into)
        };
        let taken = Vec::from_iter(
            reader.mapping.roles.iter().map(|(role, own)| format!("{role} = {}", column(own))),
        );
        let mut notes =
            vec![format!("{place}: read as an {}, with {}", reader.table, taken.join(", "))];
        let used = HashSet::from_iter(reader.mapping.roles.values().flat_map(Template::columns));
        let unused = sample.columns.iter().map(String::as_str).filter(|name| !used.contains(name));
        if let unused @ [_, ..] = &Vec::from_iter(unused)[..] {
            let names = without_telephones(unused.join(", "));
            notes
                .push(format!("{place}: columns not used: {names}; --profile can give one a role"));
        }
        let unfit =
            self.survey.roads.iter().filter(|road| road.has_numbers() && !road.span.may_validate);
        if let count @ 1.. = unfit.count() {
            notes.push(format!("{count} range(s) may not validate, and still count as matches"));
        }
        let mut is_compared = |field, name: &str, part: fn(&Key) -> &String| {
            let is_stored = self.guide.zones.iter().any(|zone| !part(&zone.key).is_empty());
            if !has(field) {
                notes.push(format!("no column was taken for the {name}, so none was compared"));
            } else if !is_stored {
                notes.push(format!("the database has no {name}, so none was compared"));
            }
            has(field) && is_stored
        };
        let community = is_compared(Field::Community, "community", |key| &key.community);
        let compared = Compared { community, esn: is_compared(Field::Esn, "ESN", |key| &key.esn) };
        if self.guide.zones.iter().any(|zone| !zone.is_legacy[0]) {
            notes.push("records with no legacy street name were compared by their official one, in any spelling".into());
        }
        notes.retain(|note| !self.notes.contains(note));
        self.notes.extend(notes);
        self.by_key.clear();
        match &mut self.conversion {
            Some(_) if reader.table == Table::Msag => {
                return Err(place.error("it is an MSAG, which has no addresses to convert"));
            }
            Some((conversion, name)) => conversion.begin(sample.columns).at(name)?,
            None => {}
        }
        Ok(compared)
    }

    fn place_of(&mut self, key: &Key, compared: Compared, table: Table) -> usize {
        if let Some(place) = self.by_key.get(key) {
            return *place;
        }
        let zones = self.guide.zones_of(key, compared);
        let zones = zones.map(|found| {
            found.map(|places| Vec::from_iter(places.into_iter().map(|at| &self.guide.zones[at])))
        });
        let roads = zones[1]
            .as_ref()
            .ok()
            .filter(|_| table == Table::Msag)
            .map(|zones| verdict::numbers_of(zones));
        self.by_key.insert(key.clone(), self.sought.len());
        self.sought.push(Sought {
            key: key.clone(),
            identity: key.identity(),
            renumbered: self.renumberings.among(self.survey, zones[0].as_deref().unwrap_or(&[])),
            zones,
            numbers: (roads.unwrap_or_default(), Vec::new()),
            rows: 0,
            misses: Vec::new(),
        });
        self.sought.len() - 1
    }

    pub(super) fn batch(
        &mut self,
        reader: &TableReader,
        compared: Compared,
        sample: &Sample<'_>,
    ) -> Result<()> {
        let rows = Vec::from_iter(sample.rows.iter().filter(|row| !reader.is_skipped(row)));
        let read: Vec<_> = rows.par_iter().map(|row| reader.read(row)).collect();
        let places = Vec::from_iter(read.iter().map(|read| {
            read.as_ref().map_or(0, |(key, _)| self.place_of(key, compared, reader.table))
        }));
        let judged: Vec<_> = read
            .par_iter()
            .zip(&places)
            .map(|(read, place)| {
                let (_, wanted) = read.as_ref().ok()?;
                Some((
                    foldhash::quality::FixedState::default()
                        .hash_one((&self.sought[*place].identity, wanted)),
                    self.sought[*place].judge(self.survey, wanted),
                ))
            })
            .collect();
        for (((row, read), place), judged) in rows.into_iter().zip(read).zip(places).zip(judged) {
            match (read, judged) {
                (Ok((_, wanted)), Some((hash, verdicts))) => {
                    self.count(row, place, &wanted, hash, verdicts)?
                }
                (read, _) => {
                    self.rates.iter_mut().for_each(|rate| rate.count(false, true));
                    let detail = without_telephones(read.err().unwrap_or_default());
                    self.unreadable.push(Miss {
                        row: row.number,
                        number: String::new(),
                        cause: Cause::Unreadable,
                        detail,
                        position: None,
                    });
                }
            }
        }
        Ok(())
    }

    fn count(
        &mut self,
        row: &Row,
        place: usize,
        wanted: &Wanted,
        hash: u64,
        verdicts: [Verdict<'g>; 2],
    ) -> Result<()> {
        let (sought, is_new, [by_points, by_roads]) =
            (&mut self.sought[place], self.seen.insert(hash), verdicts);
        let is_match = [by_points.is_ok() || by_roads.is_ok(), by_points.is_ok(), by_roads.is_ok()];
        self.rates
            .iter_mut()
            .zip(is_match)
            .for_each(|(rate, is_match)| rate.count(is_match, is_new));
        sought.rows += 1;
        if let Wanted::Numbers(run) = wanted {
            sought.numbers.1.push(*run);
        }
        match (by_points, by_roads, wanted, &mut self.conversion) {
            (Err(of_points), Err(of_roads), ..) => {
                // The layer that got further knows more.
                let Mismatch { cause, detail, position } =
                    std::cmp::max_by_key(of_points, of_roads, |miss| miss.cause);
                sought.misses.push(Miss {
                    row: row.number,
                    number: wanted.to_string(),
                    cause,
                    detail,
                    position,
                });
            }
            (Ok(Some(found)), _, Wanted::House(house), Some((conversion, name)))
            | (_, Ok(Some(found)), Wanted::House(house), Some((conversion, name))) => {
                conversion.write(self.survey, row, &found, house).at(name)?;
            }
            _ => {}
        }
        Ok(())
    }

    /// For an MSAG, each key's numbers that only the roads have.
    fn only_in_roads(&self) -> Vec<StreetMisses> {
        let mut listed = HashMap::<&Key, Vec<Run>>::default();
        for sought in &self.sought {
            for zone in sought.zones[1].iter().flatten() {
                listed.entry(&zone.key).or_default().extend(&sought.numbers.1);
            }
        }
        let lacking = |zone: &Zone<'_>| {
            let listed = listed.get(&zone.key).into_iter().flatten().copied().collect();
            let lacking = verdict::numbers_of(&[zone]).without(&listed);
            let miss = |run: Run| {
                let position = zone.roads.nearest(run.low).and_then(|road| road.middle());
                Miss {
                    row: 0,
                    number: run.to_string(),
                    cause: Cause::NotInMsag,
                    detail: String::new(),
                    position,
                }
            };
            (!lacking.is_empty()).then(|| {
                StreetMisses::new(&zone.key, 0, lacking.runs().into_iter().map(miss).collect())
            })
        };
        let mut streets = Vec::from_iter(self.guide.zones.iter().filter_map(lacking));
        streets.sort_by_cached_key(StreetMisses::to_string);
        streets
    }

    pub(super) fn finish(mut self, table: Table) -> Result<Comparison> {
        self.conversion
            .take()
            .map(|(conversion, name)| conversion.finish().at(&name))
            .transpose()?;
        let only_in_roads = if table == Table::Msag { self.only_in_roads() } else { Vec::new() };
        let mut streets = BTreeMap::<_, StreetMisses>::new();
        for Sought { key, identity, rows, misses, .. } in self.sought {
            let street =
                streets.entry(identity).or_insert_with(|| StreetMisses::new(&key, 0, Vec::new()));
            street.rows += rows;
            street.misses.extend(misses);
        }
        let unreadable =
            StreetMisses::new(&Key::default(), self.unreadable.len() as u64, self.unreadable);
        let mut streets = Vec::from_iter(
            streets.into_values().chain([unreadable]).filter(|street| !street.misses.is_empty()),
        );
        streets.sort_by_key(|street| std::cmp::Reverse(street.misses.len()));
        let [overall, by_points, by_roads] = self.rates;
        let points =
            Some(by_points).filter(|_| table == Table::Ali && !self.survey.sites.is_empty());
        let roads = Some(by_roads).filter(|_| !self.survey.roads.is_empty());
        if points.or(roads).is_none() {
            self.notes.push(format!(
                "the database has no {} to compare it with",
                if table == Table::Ali { "points or roads" } else { "roads" }
            ));
        }
        Ok(Comparison { table, overall, points, roads, streets, only_in_roads, notes: self.notes })
    }
}

/// A row of an MSAG matches no one address.
type Verdict<'g> = Result<Option<Found<'g>>, Mismatch>;

impl<'g> Sought<'g> {
    /// By the points, and by the roads.
    fn judge(&self, survey: &Survey, wanted: &Wanted) -> [Verdict<'g>; 2] {
        let [points, roads] =
            self.zones.each_ref().map(|zones| zones.as_ref().map_err(Mismatch::clone));
        match wanted {
            Wanted::House(house) => self.judge_house(survey, [points, roads], house),
            Wanted::Numbers(run) => [
                Err(Mismatch { cause: Cause::Unreadable, detail: String::new(), position: None }),
                roads
                    .and_then(|zones| verdict::run_among_roads(zones, &self.numbers.0, *run))
                    .map(|()| None),
            ],
        }
    }

    fn judge_house(
        &self,
        survey: &Survey,
        [points, roads]: [Result<&Vec<&Zone<'g>>, Mismatch>; 2],
        house: &Address,
    ) -> [Verdict<'g>; 2] {
        let number = house.get(Element::Hno).and_then(|text| text.parse().ok());
        if let Some(mismatch) = number.and_then(|number| self.renumbered.get(&number)) {
            return [Err(mismatch.clone()), Err(mismatch.clone())];
        }
        let found = [
            points.and_then(|zones| verdict::among_points(survey, zones, house)),
            roads.and_then(|zones| verdict::among_roads(survey, zones, house)),
        ];
        // One street's legacy name may be another's official one.
        if let [Ok(point), Ok(road)] = &found
            && let [own, other] = [point.own, road.own].map(|own| survey.street(own))
            && own.name != other.name
        {
            let detail = format!("a point on {}, and a range on {}", own.label(), other.label());
            let tie = Mismatch { cause: Cause::SeveralMatches, detail, position: None };
            return [Err(tie.clone()), Err(tie)];
        }
        found.map(|found| found.map(Some))
    }
}
