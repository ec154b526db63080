//! Which server of a tree a location belongs to.

use civitas::{Location, Region};

use super::{Exchange, Stop};
use crate::exception::ExceptionKind::NotFound;

impl Exchange<'_> {
    /// How well some coverage fits a location: the longest civic match (RFC 5582 section 7.1), or
    /// the share of a shape. `None` if it does not.
    fn fit(&self, coverage: &[Region], location: &Location) -> Result<Option<f64>, Stop> {
        let mut fits = Vec::new();
        for region in coverage {
            fits.extend(match (region, location) {
                (Region::Area(area), Location::Geodetic(shape)) => {
                    match shape.share_within(area, self.budget)? {
                        share if share > 0.0 => Some(share),
                        // An area made of boundaries has the same slivers as they have.
                        _ => {
                            shape.is_in_sliver_of(area, self.settings.sliver_metres).then_some(0.0)
                        }
                    }
                }
                (Region::Civic(partials), Location::Civic(address)) => address
                    .could_be_among(partials)
                    .filter(|partial| {
                        partial.iter().last().is_none_or(|(last, _)| address.get(last).is_some())
                    })
                    .map(|partial| partial.elements().len())
                    .max()
                    .map(|len| len as f64),
                _ => None,
            });
        }
        Ok(fits.into_iter().max_by(f64::total_cmp))
    }

    /// Stops if the location is a child's, or is outside the configured coverage.
    pub(super) fn refer_if_elsewhere(&self, location: &Location) -> Result<(), Stop> {
        let mut fits = Vec::new();
        // Reversed, so that the first listed wins a tie.
        for child in self.settings.children.iter().rev() {
            fits.extend(self.fit(&child.coverage, location)?.map(|fit| (fit, child)));
        }
        if let Some((_, child)) = fits.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            return Err(Stop::Refer(child.name.clone()));
        }
        if self.is_covered(location)? == Some(false) && !self.is_ours_by_data(location)? {
            self.refer_to_parent()?;
            return Err(NotFound.because("the location is outside this server's coverage").into());
        }
        Ok(())
    }

    /// Stops if there is a parent, and neither the coverage nor the data says that the location is
    /// ours.
    pub(super) fn refer_if_unknown(&self, location: &Location) -> Result<(), Stop> {
        if self.settings.parent.is_some()
            && self.is_covered(location)?.is_none()
            && !self.knows_place(location)?
        {
            self.refer_to_parent()?;
        }
        Ok(())
    }

    fn knows_place(&self, location: &Location) -> Result<bool, Stop> {
        let Location::Civic(address) = location else { return Ok(false) };
        Ok(self.view.knows_place(address)?)
    }

    /// `None` if the configured coverage says nothing about locations of this profile.
    pub(super) fn is_covered(&self, location: &Location) -> Result<Option<bool>, Stop> {
        let is_comparable = |region: &Region| {
            matches!(region, Region::Area(_)) == matches!(location, Location::Geodetic(_))
        };
        if !self.settings.coverage.iter().any(is_comparable) {
            return Ok(None);
        }
        Ok(Some(self.fit(&self.settings.coverage, location)?.is_some()))
    }

    /// Whether the data has the address's place, and the coverage does not rule it out. An address
    /// with no county may be in the town that this server has.
    fn is_ours_by_data(&self, location: &Location) -> Result<bool, Stop> {
        let Location::Civic(address) = location else { return Ok(false) };
        let allows = |region: &Region| match region {
            Region::Civic(partials) => address.could_be_among(partials).next().is_some(),
            _ => false,
        };
        Ok(self.settings.coverage.iter().any(allows) && self.knows_place(location)?)
    }

    pub(super) fn refer_to_parent(&self) -> Result<(), Stop> {
        self.settings.parent.clone().map_or(Ok(()), |parent| Err(Stop::Refer(parent)))
    }
}
