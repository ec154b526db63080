//! Checks a reading that followed the names against one by the values alone.
//!
//! Once a name is shown to mislead, the header may be out of order, and a name that fits may do so
//! by chance. Then the names no longer settle what the values leave open.

use civitas::Element::*;

use super::column::{Column, combinations};
use super::cues::Cue;
use super::form::Form;
use super::{Inference, Verdict, naming};
use crate::columns::{Field, Role};
use crate::schema::Sample;

/// In a wider file, one odd column does not make the others' names worthless.
const NARROW: usize = 8;
/// Fewer rows are too few to outweigh a name that their values do not plainly belie.
const TELLING_ROWS: usize = 10;

/// What roles have in common if only a name can tell them apart.
fn family(role: Role) -> Field {
    match role.field {
        Field::Element(Hno | Hnc) => Field::Number,
        Field::Element(Rd) => Field::Street,
        Field::Element(A2 | A4 | A5 | A6 | Pcn) => Field::Element(A3),
        Field::Element(Bld | Flr | Room | UnitValue) => Field::Element(Unit),
        other => other,
    }
}

impl Inference {
    /// A reading that the names have led astray gives way to one by the values alone, if that is
    /// sound and finds more. If the two only differ, neither is safe. `blind` is this one as it was
    /// before it ran.
    pub(in crate::schema) fn reconsider(
        &mut self,
        mut blind: Self,
        sample: &Sample<'_>,
    ) -> Verdict {
        let (against, judged) = naming::tally(&self.columns);
        let width = self.columns.iter().filter(|column| column.filled > 0).count();
        let is_suspect =
            against > 0 && against * NARROW >= judged || width <= NARROW && self.has_two_numbers();
        if self.distrusts_names || !is_suspect && width > NARROW {
            return Ok(());
        }
        let named_number = blind.number_at().filter(|at| blind.columns[*at].filled > 0);
        blind.distrust_names();
        let verdict = blind.run(sample);

        let (is_flawed, is_misnamed) = (self.is_flawed(), self.is_site_misnamed());
        let is_unsafe = against >= 2 && against * 5 >= judged && (is_flawed || is_misnamed);
        // Without names, any district passes for a town, so one more part is no proof by itself.
        let needed = self.coverage()
            + if is_flawed { 0 } else { 2 - usize::from(is_misnamed && against >= 2) };
        let is_better = verdict.is_ok() && !blind.is_flawed() && blind.coverage() >= needed.max(2);
        if is_suspect && (is_unsafe || is_better) {
            *self = blind;
            return verdict;
        }

        let is_poor = against >= 2 && against * 5 >= width;
        let is_of_site = |role: &Role| role.field.is_of_site() || role.field == Field::Address;
        // Without names, a road's ends cannot be told apart, so there is no second reading of it.
        let is_site = self.roles.keys().any(is_of_site) && !self.has_field(Field::From);
        if !is_site {
            return Ok(());
        }
        // Among many columns, some pass for a town or a unit by chance, but none for a position.
        let is_wide = !is_poor && width > NARROW;
        let is_at_stake = |role: Role| !is_wide || !role.field.is_civic();
        if let Some(doubt) = self.rivalry(&blind, is_at_stake).or_else(|| self.idle_unit(&blind)) {
            return Err(doubt);
        }
        if is_wide {
            return Ok(());
        }
        let overruled = named_number.filter(|at| self.number_at().is_some_and(|own| own != *at));
        let belied = self.columns.iter().position(|c| c.suits_its_name() == Some(false));
        let Some(misnamed) = belied.or(overruled) else { return Ok(()) };
        let is_open = |at: usize| is_poor || !self.is_vouched_for(at);
        match self
            .difference(&blind, is_open, (!is_poor).then_some(misnamed))
            .or(verdict.err().filter(|_| is_poor))
        {
            Some(difference) => Err(format!(
                "column {} does not fit its name, and by the values alone {difference}",
                self.describe(misnamed)
            )),
            None => Ok(()),
        }
    }

    /// The roles of the address and its position that have values.
    fn parts(&self) -> impl Iterator<Item = (Role, usize)> {
        let is_part = |(role, at): &(Role, usize)| {
            (role.field.is_civic() || [Field::Latitude, Field::Longitude].contains(&role.field))
                && self.columns[*at].filled > 0
        };
        self.roles.iter().map(|(role, at)| (*role, *at)).filter(is_part)
    }

    /// Whether it has a column in such a role, or has the same from other columns.
    fn reads(&self, role: Role, at: usize) -> bool {
        let is_same = |own: usize| self.columns[own].repeats(&self.columns[at]);
        role.field == Field::Address && self.answer_key.is_some_and(is_same)
            || family(role) == Field::Street && self.has_street() && self.spent.contains(&at)
            || self.parts().any(|(own, own_at)| family(own) == family(role) && is_same(own_at))
    }

    /// A role that its name gives to one column, and that the values plainly give to another.
    fn rivalry(&self, blind: &Self, is_at_stake: impl Fn(Role) -> bool) -> Option<String> {
        self.parts().filter(|(role, _)| is_at_stake(*role)).find_map(|(role, named)| {
            let is_rival = |(theirs, at): &(Role, usize)| {
                family(*theirs) == family(role)
                    && !self.reads(role, *at)
                    && !self.columns[*at].is_area_code()
            };
            let (_, rival) = blind.parts().find(is_rival)?;
            let column = &self.columns[named];
            let is_plausible = column.cells.len() < TELLING_ROWS
                || blind.reads(role, named)
                || blind.doubted.contains(&named)
                || !role.field.is_civic() && (column.is_projected() || column.values[1..] == ["0"]);
            (!is_plausible).then(|| {
                let [named, rival] = [named, rival].map(|at| self.describe(at));
                format!(
                    "column {named} is named for {}, and column {rival} looks like it",
                    role.describe()
                )
            })
        })
    }

    /// A unit that every house has, from among a few numbers, and that tells no two rows apart, is
    /// more like a count of its storeys. Only the role's own name is taken at its word.
    fn idle_unit(&self, blind: &Self) -> Option<String> {
        let at = *self.roles.get(&Unit.into())?;
        let unit = &self.columns[at];
        let parts = Vec::from_iter(self.parts().filter(|(role, _)| role.field.is_civic()));
        let others = parts.iter().filter(|(_, own)| *own != at).map(|(_, own)| &self.columns[*own]);
        let is_idle = unit.is_full()
            && unit.filled >= TELLING_ROWS
            && unit.distinct() * 4 <= unit.filled
            && unit.values[1..].iter().all(|value| value.parse().is_ok_and(|n: u32| n > 0))
            && unit.meaning.is_none_or(|meaning| meaning.rank > 0)
            && !blind.reads(Unit.into(), at)
            && combinations(others.clone()) == combinations(others.chain([unit]));
        let column = self.describe(at);
        is_idle.then(|| format!("column {column} could be a unit (UNIT) or no part of the address"))
    }

    /// Whether a column's name fits it, and explains what was done with it.
    fn is_vouched_for(&self, at: usize) -> bool {
        let column = &self.columns[at];
        let is_explained = match self.parts().find(|(_, own)| *own == at) {
            // Any count or code passes for a unit, but few files have one in every row.
            Some((role, _)) => family(role) != Field::Element(Unit) || !column.is_full(),
            None => column.cues.any(&[Cue::Owner, Cue::Alias]),
        };
        is_explained && column.suits_its_name() == Some(true) && !column.has(Cue::Quantity)
    }

    /// What the values alone make of a column, if that is something else and its name leaves it open.
    /// A doubt about the one `odd` column, such as a `LOT` with letters, shows no second fault.
    fn difference(
        &self,
        blind: &Self,
        is_open: impl Fn(usize) -> bool,
        odd: Option<usize>,
    ) -> Option<String> {
        // Any list of names passes for towns. Were one astray, the header would have its name somewhere.
        let is_any_names = |at: usize| {
            self.columns[at].holds_names() && !self.columns.iter().any(|c| c.has(Cue::Town))
        };
        let gained = blind.parts().find(|(role, at)| {
            let is_slight =
                self.columns[*at].is_area_code() || *role == A3.into() && is_any_names(*at);
            is_open(*at) && !self.reads(*role, *at) && !is_slight
        });
        let is_unused = |at: usize| Some(at) != odd && !self.parts().any(|(_, own)| own == at);
        let unused =
            blind.doubted.iter().find(|at| is_open(**at) && is_unused(**at) && !is_any_names(**at));
        // A town's or a state's code is kept as it is, but a false unit or suffix makes a false site.
        let lost = self.parts().find(|(role, at)| {
            (role.field.is_of_site() || family(*role) == Field::Element(Unit))
                && is_open(*at)
                && !blind.reads(*role, *at)
                && !blind.doubted.contains(at)
        });
        let (at, what) = match (gained, unused, lost) {
            (Some((role, at)), ..) => (at, format!("is {}", role.describe())),
            (_, Some(at), _) => (*at, "could be a part of the address".into()),
            (.., lost) => lost.map(|(role, at)| (at, format!("is not {}", role.describe())))?,
        };
        Some(format!("column {} {what}", self.describe(at)))
    }

    /// Whether the reading is at odds with itself: a role has values that belie it, or a house has
    /// no number or two.
    fn is_flawed(&self) -> bool {
        let is_belied = |(role, at): (&Role, &usize)| {
            role.field.is_civic() && self.columns[*at].belies(role.field)
        };
        let is_numberless = self.number_at().is_some_and(|at| self.columns[at].filled == 0);
        self.roles.iter().any(is_belied)
            || is_numberless && !self.has_line()
            || self.has_two_numbers()
    }

    fn number_at(&self) -> Option<usize> {
        [Field::Number.into(), Role::from(Hno)]
            .iter()
            .find_map(|role| self.roles.get(role))
            .copied()
    }

    fn has_line(&self) -> bool {
        self.column(Field::Address).is_some_and(|line| line.is(Form::Line))
    }

    /// Whether the house number's column is beside a whole address that it is no part of.
    fn has_two_numbers(&self) -> bool {
        self.number_at().is_some_and(|at| self.columns[at].filled > 0)
            && self.has_line()
            && self.answer_key.is_none()
    }

    /// Whether the number, the street or the whole address is under the name of something else.
    fn is_site_misnamed(&self) -> bool {
        self.roles.iter().any(|(role, at)| {
            (role.field.is_of_site() || role.field == Field::Address)
                && self.columns[*at].suits_its_name() == Some(false)
        })
    }

    /// How many of the number, street, town, state and postal code have columns that fit them.
    fn coverage(&self) -> usize {
        let has = |role: Role| self.column(role).is_some_and(|column| !column.belies(role.field));
        let site = [[Hno.into(), Field::Number.into()], [Rd.into(), Field::Street.into()]];
        let site = site
            .iter()
            .filter(|roles| roles.iter().chain([&Field::Address.into()]).any(|r| has(*r)));
        let places = [A3, A1, Pc].into_iter().filter(|place| {
            has((*place).into()) || has(Field::LastLine.into()) || *place == A3 && has(Pcn.into())
        });
        site.count() + places.count()
    }
}

impl Column {
    /// A county's or a town's FIPS code has five digits, as a ZIP code has.
    fn is_area_code(&self) -> bool {
        self.is(Form::Zip) && self.hint.contains("fips")
    }

    /// Whether it has feet or metres, which only a name can show to be coordinates.
    fn is_projected(&self) -> bool {
        let is_large =
            |value: &str| crate::cell::coordinate(value).is_some_and(|n| n.abs() > 180.0);
        self.values.iter().any(|value| is_large(value))
    }
}
