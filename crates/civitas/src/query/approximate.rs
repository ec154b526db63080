//! A simpler location, to route in place of one that costs too much.

use std::cmp::Reverse;

use super::route::{answers_for, serving};
use super::{Location, RouteOptions, View};
use crate::lookup::{Coverage, Searcher};
use crate::types::address::{Element, ElementSet};
use crate::types::error::{Error, Read, Result};
use crate::types::geometry::{Position, Shape};

impl Searcher<'_> {
    /// Adds each sample of the shape, with the key of the boundary that serves it, if one does.
    fn sample_shape(
        &self,
        shape: &Shape,
        service: &str,
        samples: &mut Vec<(Position, Option<Vec<u8>>)>,
    ) -> Read<()> {
        let Some(area) = shape.area.as_ref().map(|area| area.view()) else { return Ok(()) };
        for position in area.bounds.grid() {
            if area.holds(position, self.meter)? {
                let mut coverage = Coverage::default();
                self.cover_position(&mut coverage, &answers_for(service), position)?;
                let key = serving(&coverage, service).map(|(_, found)| found.boundary.row.key());
                samples.push((position, key.transpose()?));
            }
        }
        Ok(())
    }
}

impl View<'_> {
    /// A location that is quicker to route, for when `location` is [over budget](Self::within). An
    /// address becomes its town and postal code. A shape becomes one of up to 64 points spread over
    /// it, as many as the budget allows: one in the boundary that holds the most of them.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn approximate(&self, location: &Location, options: &RouteOptions<'_>) -> Result<Location> {
        let shape = match location {
            Location::Civic(address) => {
                let locality = ElementSet::PLACE.with(Element::Pcn).with(Element::Pc);
                return Ok(address.only(locality).into());
            }
            Location::Geodetic(shape) => shape,
        };
        let (searcher, mut samples) = (self.searcher_for(options), Vec::new());
        match searcher.sample_shape(shape, options.service, &mut samples).map_err(Error::from) {
            Ok(()) | Err(Error::OverBudget) => {}
            Err(error) => return Err(error),
        }
        let votes =
            |key| samples.iter().filter(|(_, other)| other.is_some() && other == key).count();
        let best = samples.iter().min_by_key(|(_, key)| Reverse(votes(key)));
        Ok(best.map_or(shape.anchor, |(position, _)| *position).into())
    }
}
