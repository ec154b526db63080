//! Weighs what a profile, an earlier reading, the names and the values say, in that order.

use std::collections::BTreeMap;

use civitas::{Element, Kind};

use super::infer::{Inference, LEFT_OUT, is_misfit};
use super::recognise::{self, ELEMENT_NAMES, Recognised};
use super::{
    Mapping, Outline, Roles, Sample, Shape, amend, has, has_site, has_street, is_nena, kind_of,
};
use crate::columns::{Field, Piece, Role, Template, list_names};
use crate::error::{Error, Result};
use crate::profile::Profile;
use crate::report::GUESSED;

/// What bears on a layer's mapping, besides the layer and the profile.
#[derive(Default)]
pub(crate) struct Context<'a> {
    /// It is a list to check, whose headers are looser than a GIS file's.
    pub is_list: bool,
    /// The roles that were found in this source's last import, or in this layer's earlier rows.
    pub earlier: Option<&'a Roles>,
    /// The kinds whose sources are free to take any stable id as their key.
    pub unkeyed: &'a [Kind],
}

/// The roles that names and values give.
struct Found {
    roles: Roles,
    schema: &'static str,
    inference: Option<Inference>,
    notes: Vec<String>,
    /// Why the values allow no safe reading.
    doubt: Option<String>,
}

fn templates(sample: &Sample<'_>, roles: &BTreeMap<Role, usize>) -> Roles {
    roles.iter().map(|(role, at)| (*role, Template::column(&sample.columns[*at]))).collect()
}

fn find(sample: &Sample<'_>, profile: &Profile, given: &Roles, is_list: bool) -> Result<Found> {
    let names = is_list.then(|| list_names(sample.columns));
    let renamed = Sample { columns: names.as_deref().unwrap_or(sample.columns), ..*sample };
    let Recognised { roles: named, schema } =
        recognise::columns(&renamed, given, profile.lists_columns())?;
    let schema = if profile.lists_columns() { "profile" } else { schema };
    let roles = templates(sample, &named);
    let mut found = Found { roles, schema, inference: None, notes: Vec::new(), doubt: None };

    let is_named = has_site(&named) || has(&named, Field::From);
    let is_side_table = sample.layer.row_id.is_some() && sample.shape(None) == Shape::None;
    let is_aside = sample.layer.is_optional && !is_named && (is_nena(sample) || is_side_table);
    let is_told =
        profile.lists_columns() || profile.kind >= Some(Kind::Boundary) || has(&named, Field::Kind);
    if is_told || is_aside || sample.rows.is_empty() || is_list && is_named {
        return Ok(found);
    }
    let spent =
        given.values().flat_map(Template::columns).chain(profile.skip.keys().map(String::as_str));
    let spent = spent.filter_map(|name| sample.column(name).ok()?).collect();
    // `street` may be anyone's word, but `RD` is written by one who knows what it means.
    let is_trusted = schema == ELEMENT_NAMES && has(&named, Field::Element(Element::Rd));
    let mut inference = Inference::new(sample, named, given.keys().copied().collect(), spent);
    let untried = [GUESSED, ELEMENT_NAMES].contains(&schema).then(|| inference.clone());
    let mut doubt = inference.run(sample).err();
    if let Some(untried) = untried.filter(|_| doubt.is_none() && !is_trusted) {
        doubt = inference.reconsider(untried, sample).err();
    }
    let inferred = templates(sample, &inference.roles);
    // `address` and `street` are common words, so a header of them may be no standard's.
    let is_moved = |(role, template): (&Role, &Template)| {
        let others = [Field::Address, Field::LastLine, Field::Element(Element::Unit)];
        (role.field.is_of_site() || others.contains(&role.field))
            && inferred.get(role).is_some_and(|other| other != template)
    };
    let is_overruled = schema == ELEMENT_NAMES && found.roles.iter().any(is_moved);
    if schema == GUESSED || inference.distrusts_names || is_overruled {
        (found.roles, found.schema, found.doubt) = (inferred, GUESSED, doubt);
        found.notes.append(&mut inference.notes);
    } else {
        // A standard's names mean what it says. The values may only add to them.
        let before = found.roles.len();
        amend(&mut found.roles, inferred);
        if found.roles.len() > before || doubt.is_some() && schema == ELEMENT_NAMES {
            (found.schema, found.doubt) = (GUESSED, doubt);
            found.notes.append(&mut inference.notes);
        } else if schema == ELEMENT_NAMES {
            found.notes.extend(inference.notes.drain(..).filter(|note| note.ends_with(LEFT_OUT)));
        }
    }
    Ok(Found { inference: Some(inference), ..found })
}

impl Found {
    /// A source is read as it was before, so that its records do not change with the rows that
    /// happen to come first. Only values that plainly do not fit any more end that.
    fn yield_to(&mut self, earlier: &Roles, sample: &Sample<'_>) {
        let is_stale = |(role, template): (&Role, &Template)| {
            let at = template.as_column().and_then(|name| sample.column(name).ok()?);
            self.roles.get(role) != Some(template)
                && at.is_some_and(|at| is_misfit(sample, *role, at))
        };
        if self.inference.is_some() && earlier.iter().any(is_stale) {
            let note = "its columns no longer hold what they did, so they were judged afresh";
            self.notes.push(note.into());
            let key = earlier.get(&Field::Key.into()).filter(|_| !has(&self.roles, Field::Key));
            self.roles.extend(key.map(|key| (Field::Key.into(), key.clone())));
            return;
        }
        let (mut roles, fresh) = (earlier.clone(), std::mem::take(&mut self.roles));
        roles.extend(
            fresh.get_key_value(&Field::Key.into()).map(|(role, key)| (*role, key.clone())),
        );
        amend(&mut roles, fresh);
        self.roles = roles;
        self.doubt = None;
    }
}

impl Mapping {
    /// `None` if the layer holds nothing that could be a record.
    pub(crate) fn resolve(
        sample: &Sample<'_>,
        profile: &Profile,
        context: &Context<'_>,
    ) -> Result<Option<Self>> {
        let mut roles = profile.roles()?;
        let mut found = find(sample, profile, &roles, context.is_list)
            .map_err(|error| error.with_profile(|| draft(sample, &roles, profile)))?;
        let is_key_declared = has(&roles, Field::Key) || has(&found.roles, Field::Key);
        if let Some(earlier) = context.earlier {
            found.yield_to(earlier, sample);
        }
        let Found { schema, inference, notes, doubt, .. } = found;
        for (role, template) in found.roles {
            roles.entry(role).or_insert(template);
        }
        if let Some(doubt) = doubt {
            return Err(refusal(
                sample,
                &roles,
                profile,
                &format!("{doubt}; say which in a profile"),
            ));
        }
        if schema == "NAD" {
            // It covers one country, and so has no column for it.
            let country = Role::from(Element::Country);
            roles.entry(country).or_insert(Template(vec![Piece::Text("US".into())]));
        }
        let wkt = roles.get(&Field::Wkt.into()).and_then(Template::as_column);
        let shape = sample.shape(wkt.and_then(|name| sample.column(name).ok()?));
        let Some(kind) = profile.kind.or_else(|| kind_of(sample, &roles, shape)) else {
            return match sample.layer.is_optional
                || sample.rows.is_empty() && sample.layer.is_sparse
            {
                true => Ok(None),
                false => Err(lack(sample, &roles, profile, shape)),
            };
        };
        let (answer_key, outline, side_source) = (None, None, None);
        let mut mapping = Self {
            kind,
            shape,
            roles,
            schema,
            is_key_declared,
            answer_key,
            outline,
            side_source,
            notes,
        };
        if let Some(inference) = inference {
            mapping.learn(&inference, sample, profile, context);
        }
        if kind <= Kind::Range && !profile.lists_columns() && !context.is_list {
            mapping.find_other_names(sample);
        }
        if !mapping.has(Field::Kind) {
            mapping.keep_what_applies();
        }
        let has_values = |at: &usize| sample.values(*at).next().is_some();
        if mapping.schema == ELEMENT_NAMES && mapping.unused(sample, profile).iter().any(has_values)
        {
            mapping.schema = GUESSED;
        }
        // A list's rows are judged one by one, and none is merged with another.
        let is_usable = mapping.is_whole() || context.is_list && has_site(&mapping.roles);
        if mapping.schema == GUESSED && profile.kind.is_none() && !is_usable {
            return Err(lack(sample, &mapping.roles, profile, shape));
        }
        Ok(Some(mapping))
    }

    /// Takes what the values have shown besides the roles.
    fn learn(
        &mut self,
        inference: &Inference,
        sample: &Sample<'_>,
        profile: &Profile,
        context: &Context<'_>,
    ) {
        self.answer_key = inference.answer_key.map(|at| sample.columns[at].clone());
        if !self.has(Field::Key)
            && context.unkeyed.contains(&self.kind)
            && let Some(at) = inference.stable_id(sample, self.kind == Kind::Range)
        {
            self.roles.insert(Field::Key.into(), Template::column(&sample.columns[at]));
        }
        let is_service = self.has(Field::Uri) || self.has(Field::Service) || profile.kind.is_some();
        if self.kind == Kind::Boundary && !is_service && !inference.suggests_a_service(sample) {
            self.outline =
                Some(if inference.suggests_parcels() { Outline::Parcels } else { Outline::Other });
        }
    }

    /// Points with no house number would be taken for one on each street, and those with no street
    /// for one in each town. Where streets have no names, a district takes their place.
    fn is_whole(&self) -> bool {
        let has_any = |elements: &[Element]| elements.iter().any(|e| self.has(Field::Element(*e)));
        let is_placed = has_street(&self.roles)
            || self.has(Field::Address)
            || has_any(&[Element::A4, Element::A5, Element::A6]);
        self.kind != Kind::Point
            || self.has(Field::Kind)
            || has_any(&[Element::Lmk, Element::Mp])
            || has_site(&self.roles) && is_placed
    }
}

fn draft(sample: &Sample<'_>, roles: &Roles, profile: &Profile) -> String {
    let used = Vec::from_iter(roles.values().flat_map(Template::columns));
    let unused = sample.columns.iter().filter(|name| !used.contains(&name.as_str()));
    super::to_profile(None, roles, profile, &Vec::from_iter(unused.cloned()))
}

fn refusal(sample: &Sample<'_>, roles: &Roles, profile: &Profile, cause: &str) -> Error {
    let cause = format!(
        "{cause}. --save-profile writes one to correct, for --profile. The columns are {}",
        sample.columns.join(", ")
    );
    sample.layer.place.error(cause).with_profile(|| draft(sample, roles, profile))
}

fn lack(sample: &Sample<'_>, roles: &Roles, profile: &Profile, shape: Shape) -> Error {
    let lacking = match (has_street(roles), has_site(roles)) {
        (true, _) if shape == Shape::Line => "the ends of a range",
        (true, _) => "a house number or the ends of a range",
        (false, true) => "a street",
        (false, false) => "a street, a house number or a boundary",
    };
    refusal(
        sample,
        roles,
        profile,
        &format!("no column looks like {lacking}; name any that is in a profile"),
    )
}
