//! Gives roles to columns by their names, and by their values where a name could mean two things.

use std::collections::BTreeMap;

use civitas::Element::{self, *};
use civitas::parse;

use super::Sample;
use crate::columns::{self, Field, Meaning, Role, Template, normalize_name};
use crate::error::Result;
use crate::report::GUESSED;

#[derive(Default)]
pub(super) struct Recognised {
    pub roles: BTreeMap<Role, usize>,
    pub schema: &'static str,
}

pub(super) const ELEMENT_NAMES: &str = "element names";

type Found = BTreeMap<Role, (usize, Meaning)>;

/// Finds the column of each role. `only_extras` means that a profile has listed the address's
/// columns, so only dates and geometry are sought.
pub(super) fn columns(
    sample: &Sample<'_>,
    given: &BTreeMap<Role, Template>,
    only_extras: bool,
) -> Result<Recognised> {
    use Field::{Effective, Expire, Latitude, Longitude, Wkt};
    let mut found = Found::new();
    for (column, name) in sample.columns.iter().enumerate() {
        let Some(meaning) =
            columns::meaning(name).filter(|meaning| fits(sample, column, meaning.role))
        else {
            continue;
        };
        let is_extra = [Effective, Expire, Latitude, Longitude, Wkt].contains(&meaning.role.field);
        if given.contains_key(&meaning.role) || only_extras && !is_extra {
            continue;
        }
        match found.get(&meaning.role) {
            Some((other, rival))
                if rival.rank == meaning.rank
                    && !sample.values(*other).eq(sample.values(column)) =>
            {
                let other = &sample.columns[*other];
                let cause = format!(
                    "columns {other:?} and {name:?} both look like {}; choose one in a profile",
                    meaning.role
                );
                return Err(sample.layer.place.error(cause));
            }
            Some((_, rival)) if rival.rank <= meaning.rank => {}
            _ => _ = found.insert(meaning.role, (column, meaning)),
        }
    }
    if !only_extras {
        settle_by_values(sample, given, &mut found)?;
        choose_parts_or_wholes(sample, &mut found);
    }
    let schema = schema_of(sample, &found);
    // In other publishers' files, an `id` is as often a row number, blank or repeated.
    let is_bare_id =
        |(column, _): &(usize, Meaning)| normalize_name(&sample.columns[*column]) == "id";
    if schema != ELEMENT_NAMES && found.get(&Field::Key.into()).is_some_and(is_bare_id) {
        found.remove(&Field::Key.into());
    }
    Ok(Recognised {
        roles: found.into_iter().map(|(role, (column, _))| (role, column)).collect(),
        schema,
    })
}

/// Whether most of a column's values pass a test. An empty column passes none.
fn mostly(sample: &Sample<'_>, column: usize, test: impl Fn(&str) -> bool) -> bool {
    sample.values(column).filter(|value| test(value)).count() * 4
        > sample.values(column).count() * 3
}

/// Rules out a column whose name is a common word and whose values say that it means something
/// else.
fn fits(sample: &Sample<'_>, column: usize, role: Role) -> bool {
    let is_empty = sample.values(column).next().is_none();
    let all = |test: &dyn Fn(&str) -> bool| is_empty || mostly(sample, column, test);
    match (role.field, &*normalize_name(&sample.columns[column])) {
        (Field::Key, _) => !is_empty || sample.rows.is_empty(),
        // In an export, thousands of points come before the first line or polygon.
        (Field::Wkt, "wkt") if is_empty => sample.columns.iter().any(|name| name == "kind"),
        (Field::Wkt, _) => !is_empty && all(&|value| value.contains('(')),
        (Field::Kind, _) => !is_empty && all(&|value| value.parse::<civitas::Kind>().is_ok()),
        (Field::Source, _) => {
            sample.columns.iter().any(|name| name == "kind") && sample.columns[column] == "source"
        }
        (Field::Service, "service") => all(&|value| value.to_ascii_lowercase().starts_with("urn:")),
        (Field::Uri, "uri") => all(&|value| value.contains(':')),
        (Field::Side, _) => {
            all(&|value| ["l", "r", "left", "right"].contains(&&*value.to_lowercase()))
        }
        (Field::Element(A2 | A3), _) => {
            !mostly(sample, column, |value| value.bytes().all(|b| b.is_ascii_digit()))
        }
        _ => true,
    }
}

fn settle_by_values(
    sample: &Sample<'_>,
    given: &BTreeMap<Role, Template>,
    found: &mut Found,
) -> Result<()> {
    for (column, name) in sample.columns.iter().enumerate() {
        let follows_number = [Hno.into(), Field::Number.into()]
            .iter()
            .any(|role| found.get(role).is_some_and(|(at, _)| at + 1 == column));
        if follows_number
            && normalize_name(name) == "suffix"
            && !mostly(sample, column, |value| parse::is_standard_word(Sts, value))
        {
            found.entry(Hns.into()).or_insert((column, guess(Hns)));
            continue;
        }
        let could_be: &[Element] = match &*normalize_name(name) {
            "st" => &[Sts, A1],
            "suffix" | "streetsuffix" | "strsuffix" | "stsuffix" => &[Sts, Pod],
            "prefix" | "dir" | "direction" => &[Prd],
            "type" => &[Sts],
            _ => continue,
        };
        let holds = |element: &&Element| {
            !found.contains_key(&(**element).into())
                && !given.contains_key(&(**element).into())
                && mostly(sample, column, |value| {
                    if **element == A1 {
                        parse::is_state(value)
                    } else {
                        parse::is_standard_word(**element, value)
                    }
                })
        };
        match Vec::from_iter(could_be.iter().filter(holds))[..] {
            [] => {}
            [&element] => _ = found.insert(element.into(), (column, guess(element))),
            _ => {
                let cause = format!(
                    "column {name:?} could be the state (A1) or the street type (STS); say \
                        which in a profile"
                );
                return Err(sample.layer.place.error(cause));
            }
        }
    }
    Ok(())
}

fn guess(role: impl Into<Role>) -> Meaning {
    Meaning { role: role.into(), rank: usize::MAX, is_standard: false }
}

/// `12` and `12A`, but not `12th`.
fn is_number(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_digit())
        && word.chars().filter(|c| c.is_alphabetic()).count() < 2
}

/// A file may have a street or number in parts, whole, or both. The parts are better.
fn choose_parts_or_wholes(sample: &Sample<'_>, found: &mut Found) {
    let has = |found: &Found, role: Role| found.contains_key(&role);
    let shift = |found: &mut Found, from: Role, to: Role| {
        if let Some(column) = found.remove(&from) {
            found.entry(to).or_insert(column);
        }
    };
    let is_customary = |found: &Found, element: Element| {
        found
            .get(&element.into())
            .is_some_and(|(column, meaning)| meaning.rank > 0 && sample.columns[*column].is_ascii())
    };
    let is_whole = |column: usize| {
        sample.values(column).filter(|value| parse::street(value).elements().contains(Sts)).count()
            * 2
            > sample.values(column).count()
    };

    if !has(found, Hno.into()) && !has(found, Field::Number.into()) {
        let holds = |found: &Found, field: Field, test: fn(&str) -> bool| {
            found.get(&field.into()).is_some_and(|(column, _)| mostly(sample, *column, test))
        };
        let renamed = if holds(found, Field::Address, is_number) {
            Some((Field::Address, Field::Number))
        } else {
            let is_numbered =
                |value: &str| value.split_once(' ').is_some_and(|(first, _)| is_number(first));
            holds(found, Field::Street, is_numbered).then_some((Field::Street, Field::Address))
        };
        if let Some((from, to)) =
            renamed.filter(|_| !found.keys().any(|role| role.field == Field::From))
            && let Some((column, _)) = found.remove(&from.into())
        {
            found.entry(to.into()).or_insert((column, guess(to)));
        }
    }
    if has(found, Sts.into()) && !has(found, Rd.into()) {
        // Beside a street type, `NAME` or a `STREET` without types is the street's name.
        shift(found, Field::Name.into(), Rd.into());
        if found.get(&Field::Street.into()).is_some_and(|(column, _)| !is_whole(*column)) {
            shift(found, Field::Street.into(), Rd.into());
        }
    }
    if !has(found, Sts.into()) && is_customary(found, Rd) && is_whole(found[&Rd.into()].0) {
        found.remove(&Field::Street.into());
        shift(found, Rd.into(), Field::Street.into());
    }
    if is_customary(found, Hno) {
        found.remove(&Field::Number.into());
        shift(found, Hno.into(), Field::Number.into());
    }
    for (part, whole) in [(Rd, Field::Street), (Hno, Field::Number)] {
        if has(found, part.into()) {
            found.remove(&whole.into());
        }
    }
    let has_street = has(found, Rd.into()) || has(found, Field::Street.into());
    if has_street && (has(found, Hno.into()) || has(found, Field::Number.into())) {
        found.remove(&Field::Address.into());
    }
    if has(found, UnitPretype.into()) && is_customary(found, Unit) && !has(found, UnitValue.into())
    {
        found.remove(&UnitPretype.into());
    }
}

fn schema_of(sample: &Sample<'_>, found: &Found) -> &'static str {
    let has = |name: &str| sample.columns.iter().any(|column| normalize_name(column) == name);
    let is_routine = |(role, (_, meaning)): (&Role, &(usize, Meaning))| {
        meaning.is_standard
            || [Field::Latitude, Field::Longitude, Field::Wkt, Field::Key].contains(&role.field)
    };
    let is_named =
        |(_, (_, meaning)): (&Role, &(usize, Meaning))| meaning.rank == 0 || !meaning.is_standard;
    if has("tlid") && has("lfromhn") {
        "TIGER"
    } else if ["number", "street", "hash", "lon"].into_iter().all(has) {
        "OpenAddresses"
    } else if has("addresslevelstown") {
        "Overture"
    } else if !found.iter().all(is_routine) {
        GUESSED
    } else if has("nadsource") || has("addauth") {
        "NAD"
    } else if ["discrpagid", "nguid", "sitenguid", "rclnguid", "stpostyp", "serviceurn"]
        .into_iter()
        .any(has)
    {
        "NENA"
    } else if found.iter().all(is_named) {
        ELEMENT_NAMES
    } else {
        GUESSED
    }
}
