//! Decides whether a layer is read, and by which profile and mapping.

use geo::GeodesicArea;

use super::Reader;
use crate::columns::Field;
use crate::convert::{Converter, geometry};
use crate::error::{Error, Result};
use crate::kept::{Memory, Reading};
use crate::profile::Profile;
use crate::read::Layer;
use crate::schema::{Context, Mapping, Outline, Sample};

pub(super) const NO_SERVICE: &str = "nothing says that its polygons are service boundaries; if they \
    are, give them a URI with --set uri=..., or say kind = \"boundaries\" in a profile, or \
    \"territories\" for towns, counties or a provisioning boundary";
/// Polygons that are mostly smaller than this, in square metres, are lots or buildings.
const SMALLEST_DISTRICT: f64 = 50_000.0;

pub(crate) struct Bound {
    pub profile: Profile,
    pub mapping: Mapping,
    pub converter: Converter,
    /// Whether its source's files have been read in just this way before.
    pub is_as_before: bool,
}

pub(super) enum Outcome {
    Read(Box<Bound>),
    /// With the reason.
    PassedOver(String),
}

impl Reader {
    /// Whether the profile asks for another layer.
    pub(crate) fn skips(&self, layer: &Layer) -> bool {
        match self.profile.layer.as_ref().zip(layer.place.layer.as_ref()) {
            Some((wanted, name)) => !wanted.eq_ignore_ascii_case(name),
            None => layer.is_hidden,
        }
    }

    /// For a layer's first rows.
    pub(super) fn bind(&self, sample: &Sample<'_>, memory: Option<&Memory>) -> Result<Outcome> {
        let pass = |reason: &str| Ok(Outcome::PassedOver(reason.into()));
        let memory_to_read_by = memory.filter(|_| !self.profile.is_whole);
        let recalled = memory_to_read_by.and_then(|memory| memory.recall(sample));
        let profile = match recalled {
            Some((_, reading)) => reading.profile(sample, &self.profile)?,
            None => self.profile.clone(),
        };
        let is_named = profile.layer.is_some() && sample.layer.place.layer.is_some();
        let other_layer =
            memory_to_read_by.filter(|_| recalled.is_none()).and_then(|m| m.other_layer(sample));
        if self.profile.layer.is_some() && self.skips(sample.layer) {
            return pass("another layer was asked for");
        } else if sample.layer.is_hidden && !is_named {
            return pass("it is a hidden sheet; --layer reads it");
        } else if let Some(other) = other_layer.filter(|_| !is_named) {
            return pass(&format!("the kept profile is for layer {other}; --layer reads another"));
        } else if sample.rows.is_empty() && sample.layer.is_optional {
            return pass("it is empty");
        }
        let layer =
            &Layer { is_optional: sample.layer.is_optional && !is_named, ..sample.layer.clone() };
        let sample = &Sample { layer, ..*sample };

        let may_be_territories = layer.is_optional || !profile.makes_boundaries();
        let territories = || Mapping::of_territories(sample, false).filter(|_| may_be_territories);
        if let Some(mapping) =
            Mapping::of_aliases(sample).or_else(territories).filter(|_| !self.is_list)
        {
            return self.bind_side_layer(sample, mapping, &profile);
        }
        let earlier = recalled.map(|(_, reading)| reading.found());
        let unkeyed = memory_to_read_by.filter(|_| recalled.is_none()).map(Memory::unkeyed);
        let unkeyed = &unkeyed.unwrap_or_default();
        let context = Context { is_list: self.is_list, earlier: earlier.as_ref(), unkeyed };
        let mut mapping = match Mapping::resolve(sample, &profile, &context) {
            Ok(Some(mapping)) => mapping,
            Ok(None) => return pass("it holds nothing to import"),
            // Beside layers that are plain, one that is not is likely something else.
            Err(Error::Input { cause, .. }) if layer.is_optional && !names_a_site(sample) => {
                return pass(&format!("{cause}; --layer reads it alone"));
            }
            Err(error) => return Err(error),
        };
        match recalled {
            Some((source, _)) if source.kind != mapping.kind && !mapping.has(Field::Kind) => {
                return self.bind(sample, None);
            }
            Some((source, _)) if profile.for_keeping() != self.profile.for_keeping() => {
                mapping
                    .notes
                    .push(format!("read by the profile kept for source {:?}", source.name));
            }
            Some(_) => {}
            None => mapping
                .notes
                .extend(memory_to_read_by.and_then(|m| m.explain(sample, mapping.kind))),
        }
        let converter = match Converter::new(&mapping, sample, &profile, &self.zone) {
            // In a file of many layers, a profile is for those that have its columns.
            Err(_) if layer.is_optional && !has_columns(sample, &mapping, &profile) => {
                return pass("it lacks the profile's columns");
            }
            converter => converter
                .map_err(|error| error.with_profile(|| mapping.to_profile(&profile, &[])))?,
        };
        if mapping
            .outline
            .is_some_and(|outline| outline == Outline::Parcels || are_small(sample, &converter))
        {
            return pass(
                "its polygons look like parcels or buildings, and no column like their address; \
                    if one is, or they are service boundaries, say so in a profile",
            );
        }
        let reading = Reading::new(sample, &profile, &mapping)?;
        let is_as_before = recalled.is_some_and(|(_, kept)| kept.is_like(&reading));
        Ok(Outcome::Read(Box::new(Bound { profile, mapping, converter, is_as_before })))
    }

    /// Calls are routed without such a layer, so among others it does not stop the import.
    pub(super) fn bind_side_layer(
        &self,
        sample: &Sample<'_>,
        mapping: Mapping,
        profile: &Profile,
    ) -> Result<Outcome> {
        let profile = profile.for_side_layers();
        match Converter::new(&mapping, sample, &profile, &self.zone) {
            Ok(converter) => Ok(Outcome::Read(Box::new(Bound {
                profile,
                mapping,
                converter,
                is_as_before: false,
            }))),
            Err(Error::Input { cause, .. }) if sample.layer.is_optional => {
                Ok(Outcome::PassedOver(cause))
            }
            Err(error) => Err(error),
        }
    }

    /// For later rows, in which more columns have values. Those can add roles, and cannot change the
    /// ones that are settled. `width` is how many columns there were before.
    pub(super) fn rebind(
        &self,
        sample: &Sample<'_>,
        mut bound: Bound,
        width: usize,
    ) -> Result<Bound> {
        let Bound { profile, mapping, converter, .. } = &mut bound;
        let context =
            Context { is_list: self.is_list, earlier: Some(&mapping.roles), unkeyed: &[] };
        let later = match mapping.side_source {
            Some(_) => {
                Mapping::of_aliases(sample).or_else(|| Mapping::of_territories(sample, false))
            }
            None => Mapping::resolve(sample, profile, &context).ok().flatten(),
        };
        let before = mapping.roles.len();
        if let Some(later) = later.filter(|later| later.kind == mapping.kind) {
            let is_kept = |(role, own): (&_, &_)| later.roles.get(role) == Some(own);
            if mapping.roles.iter().all(is_kept) {
                mapping
                    .roles
                    .extend(later.roles.into_iter().filter(|(role, _)| role.field != Field::Key));
            }
        }
        if mapping.roles.len() > before || sample.columns.len() > width {
            let mut settled = profile.clone();
            settled.date_order = converter.date_order();
            *converter = Converter::new(mapping, sample, &settled, &self.zone)?;
        }
        Ok(bound)
    }
}

/// Whether a column is called a house number or an address, and another a street.
fn names_a_site(sample: &Sample<'_>) -> bool {
    let named = sample.columns.iter().filter_map(|name| crate::columns::meaning(name));
    let fields = Vec::from_iter(named.map(|meaning| meaning.role.field));
    let has = |wanted: [Field; 2]| wanted.iter().any(|field| fields.contains(field));
    has([Field::Element(civitas::Element::Hno), Field::Number])
        && has([Field::Element(civitas::Element::Rd), Field::Street])
}

fn has_columns(sample: &Sample<'_>, mapping: &Mapping, profile: &Profile) -> bool {
    let named = mapping.roles.values().flat_map(|template| template.columns());
    named
        .chain(profile.skip.keys().map(String::as_str))
        .all(|name| !matches!(sample.column(name), Ok(None)))
}

fn are_small(sample: &Sample<'_>, converter: &Converter) -> bool {
    let areas = sample.rows.iter().take(100).filter_map(|row| {
        let area =
            geometry::area(&*converter.geometry(row).ok()??, &*converter.crs(row).ok()?).ok()?;
        Some(geometry::to_geo(&area).geodesic_area_unsigned())
    });
    let (small, large): (Vec<f64>, Vec<f64>) = areas.partition(|area| *area < SMALLEST_DISTRICT);
    small.len() > large.len()
}
