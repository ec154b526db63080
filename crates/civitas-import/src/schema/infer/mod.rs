//! Judges columns by their values and by one another. Names suggest a role, and values decide it.
//!
//! The roles that names gave are tested first. Then a column with the whole address, if there is
//! one, shows which columns are its parts. What is still lacking is sought by its form. Where two
//! readings are close, both are named: in a refusal if the addresses depend on the choice, and
//! otherwise in a note.

mod answer_key;
mod column;
mod cues;
mod directions;
mod form;
mod key;
mod misfits;
mod naming;
mod parts;
mod places;
mod ranges;
mod rebuild;
mod second_reading;
mod within_site;

use std::collections::{BTreeMap, BTreeSet};

use civitas::Element;
use rayon::prelude::*;

pub(super) use misfits::is_misfit;

use super::{Sample, Shape};
use crate::columns::{Field, Role};
use column::Column;
use cues::{Cue, Cues};
use form::Form;

/// How a note about a doubt ends.
pub(super) const LEFT_OUT: &str = "that is left out unless a profile says which";

/// Why no reading is safe.
type Verdict<T = ()> = Result<T, String>;

#[derive(Clone)]
pub(super) struct Inference {
    columns: Vec<Column>,
    pub roles: BTreeMap<Role, usize>,
    /// The roles that a profile has settled.
    given: BTreeSet<Role>,
    /// Columns that have no role, and are not to be given one.
    spent: BTreeSet<usize>,
    /// The column with the whole address, if the parts rebuild it.
    pub answer_key: Option<usize>,
    /// The columns whose values the whole address has after its street.
    confirmed: BTreeSet<usize>,
    /// A whole address or street has shown which columns make up the street.
    is_street_settled: bool,
    /// So many names belie their values that none is heeded.
    pub distrusts_names: bool,
    /// The columns that might have had a role, if anything had settled which.
    doubted: BTreeSet<usize>,
    /// The first doubt on which the addresses depend.
    refusal: Option<String>,
    pub notes: Vec<String>,
}

impl Inference {
    /// `roles` are what the names suggest, and `spent` the columns that `given` roles use.
    pub(super) fn new(
        sample: &Sample<'_>,
        roles: BTreeMap<Role, usize>,
        given: BTreeSet<Role>,
        spent: BTreeSet<usize>,
    ) -> Self {
        use Cue::*;
        let all = (0..sample.columns.len()).into_par_iter();
        let mut columns: Vec<_> = all.map(|at| Column::new(sample, at)).collect();
        naming::promote_legacy_street(&mut columns, &roles);
        let is_telling = |column: &Column| {
            column.cues.any(&[Address, Number, Street, Town, Zip])
                || column.meaning.is_some_and(|meaning| meaning.role.field.is_civic())
        };
        let is_silent = !columns.iter().any(is_telling);
        for column in &mut columns {
            column.is_opaque = column.meaning.is_none()
                && (is_silent && column.cues.is_empty() || cues::is_made_up(&column.name));
        }
        Self {
            columns,
            roles,
            given,
            spent,
            answer_key: None,
            confirmed: BTreeSet::new(),
            is_street_settled: false,
            distrusts_names: false,
            doubted: BTreeSet::new(),
            refusal: None,
            notes: Vec::new(),
        }
    }

    /// Finds what can be found. After an error, the roles are as far as it got.
    pub(super) fn run(&mut self, sample: &Sample<'_>) -> Verdict {
        let verdict = self.find_roles(sample);
        self.refusal.take().map_or(verdict, Err)
    }

    fn find_roles(&mut self, sample: &Sample<'_>) -> Verdict {
        if !self.distrusts_names {
            self.test_names();
        }
        self.find_wkt(sample);
        let shape = sample.shape(self.roles.get(&Field::Wkt.into()).copied());
        // A dispatch centre's own address does not make its district a site.
        if shape == Shape::Area && (self.find_uri() || names_a_service(sample)) {
            return Ok(());
        }
        self.find_range_ends();
        let is_road = self.has_field(Field::From) && self.has_field(Field::To);
        if !is_road && shape != Shape::Line {
            self.follow_whole_address()?;
        }
        self.follow_whole_street();
        if !self.has(Field::Address) || self.answer_key.is_some() {
            self.find_street()?;
            // Districts have names and numbers too, so a polygon's street must look like one.
            let is_vague =
                |street: &Column| street.meaning.is_none() && street.share(Form::Street) < 0.5;
            if shape == Shape::Area
                && !self.is_street_settled
                && !self.has(Element::Sts)
                && self.column(Field::Street).is_some_and(is_vague)
            {
                self.roles.remove(&Field::Street.into());
            }
            if !self.has_street() {
                return Ok(());
            }
            if is_road {
                self.find_parity();
            } else if shape != Shape::Line {
                self.find_number()?;
            }
            self.find_directions()?;
            self.settle_name_or_street();
        }
        self.find_places()?;
        if !is_road {
            self.find_within_site()?;
            self.find_position(shape);
        }
        Ok(())
    }

    /// Whether the names speak of a service, in a layer that is not of parcels.
    pub(super) fn suggests_a_service(&self, sample: &Sample<'_>) -> bool {
        let has = |cue| self.columns.iter().any(|column| column.has(cue));
        names_a_service(sample) || has(Cue::Service) && !self.suggests_parcels()
    }

    pub(super) fn suggests_parcels(&self) -> bool {
        let is_parcel = |c: &Column| c.has(Cue::Parcel) && !c.hint.contains("acre");
        self.columns.iter().any(is_parcel)
    }

    fn column(&self, role: impl Into<Role>) -> Option<&Column> {
        self.roles.get(&role.into()).map(|at| &self.columns[*at]).filter(|column| column.filled > 0)
    }

    fn has(&self, role: impl Into<Role>) -> bool {
        let role = role.into();
        self.given.contains(&role) || self.column(role).is_some()
    }

    fn has_field(&self, field: Field) -> bool {
        self.roles.keys().chain(&self.given).any(|role| role.field == field)
    }

    fn has_street(&self) -> bool {
        self.has(Element::Rd) || self.has(Field::Street)
    }

    fn street_at(&self) -> Option<usize> {
        let roles = [Element::Rd.into(), Field::Street.into()];
        roles
            .into_iter()
            .find(|role: &Role| self.has(*role))
            .and_then(|r| self.roles.get(&r).copied())
    }

    /// Whether even the street was found with no help from its name.
    fn is_blind(&self) -> bool {
        let at = self.street_at().or(self.roles.get(&Field::Address.into()).copied());
        at.is_some_and(|at| self.columns[at].is_opaque)
    }

    fn assign(&mut self, role: impl Into<Role>, at: usize) {
        let role = role.into();
        self.roles.retain(|_, own| *own != at);
        if self.given.contains(&role) {
            self.spent.insert(at);
        } else {
            self.spent.extend(self.roles.insert(role, at));
        }
    }

    /// The columns with values that have no role yet, and are not of another address.
    fn free(&self) -> impl Iterator<Item = (usize, &Column)> {
        // A boundary's `name` is, in any other layer, as likely the street's.
        let is_taken = |at| self.roles.iter().any(|(r, own)| *own == at && r.field != Field::Name);
        self.columns.iter().enumerate().filter(move |(at, column)| {
            column.filled > 0
                && !column.cues.any(&[Cue::Owner, Cue::Alias])
                && !self.spent.contains(at)
                && !is_taken(*at)
        })
    }

    /// The free columns with the highest score above 0, without those that only repeat another.
    fn best(&self, score: impl Fn(usize, &Column) -> u8) -> Vec<usize> {
        self.best_of(self.free().map(|(at, column)| (score(at, column), at)))
    }

    fn best_of(&self, scored: impl Iterator<Item = (u8, usize)>) -> Vec<usize> {
        let scored = Vec::from_iter(scored);
        let top = scored.iter().map(|(score, _)| *score).max().filter(|top| *top > 0);
        let mut best = Vec::<usize>::new();
        for (_, at) in scored.into_iter().filter(|(score, _)| Some(*score) == top) {
            if !best.iter().any(|other| self.columns[*other].repeats(&self.columns[at])) {
                best.push(at);
            }
        }
        best
    }

    /// Gives a role to its only candidate. A tie is a [doubt](Self::doubt).
    fn choose(&mut self, role: impl Into<Role>, candidates: &[usize]) -> Verdict {
        let role = role.into();
        match *candidates {
            [] => {}
            [only] => {
                self.assign(role, only);
                let copies = self.free().filter(|(_, other)| other.repeats(&self.columns[only]));
                let copies = Vec::from_iter(copies.map(|(at, _)| at));
                self.spent.extend(copies);
            }
            [first, second, ..] => {
                let tie = self.tie(role, first, second);
                match role.field {
                    Field::Element(Element::Rd) | Field::Street => return Err(tie),
                    Field::Number => _ = self.refusal.get_or_insert(tie.clone()),
                    _ => {}
                }
                self.spent.extend(candidates);
                self.doubt(candidates, tie);
            }
        }
        Ok(())
    }

    fn tie(&self, role: Role, first: usize, second: usize) -> String {
        let [first, second] = [first, second].map(|at| self.describe(at));
        format!("columns {first} and {second} both look like {}", role.describe())
    }

    /// A column's name and one of its values.
    fn describe(&self, at: usize) -> String {
        let Column { name, values, .. } = &self.columns[at];
        format!("{name:?} ({:?})", values.get(1).map_or("", |value| crate::words::excerpt(value)))
    }

    /// Something that may be a part of the address has been given no role. Where the names have
    /// told the rest, it is probably no part.
    fn doubt(&mut self, columns: &[usize], doubt: String) {
        self.doubted.extend(columns);
        if self.is_blind() {
            self.refusal.get_or_insert(doubt);
        } else {
            self.notes.push(format!("{doubt}; {LEFT_OUT}"));
        }
    }

    fn find_wkt(&mut self, sample: &Sample<'_>) {
        if !self.has_field(Field::Wkt)
            && sample.shape(None) == Shape::None
            && !self.has_field(Field::Latitude)
            && let [only] = self.best(|_, column| column.is(Form::Wkt).into())[..]
        {
            self.assign(Field::Wkt, only);
        }
    }

    /// Returns whether the layer says where calls go.
    fn find_uri(&mut self) -> bool {
        if !self.has_field(Field::Uri)
            && let [only] = self.best(|_, column| column.is(Form::Uri).into())[..]
        {
            self.assign(Field::Uri, only);
        }
        self.has_field(Field::Uri) || self.has_field(Field::Service)
    }
}

/// Whether the layer or its file is called such as `Fire_Districts`.
fn names_a_service(sample: &Sample<'_>) -> bool {
    let place = &sample.layer.place;
    let file = place.file.rsplit(['/', '\\']).next().unwrap_or_default();
    let name = place.layer.as_deref().filter(|_| sample.layer.siblings.len() > 1).unwrap_or(file);
    let cues = Cues::of(&name.replace("911", ""));
    cues.has(Cue::Service) && !cues.any(&[Cue::Parcel, Cue::Address, Cue::Building])
}
