//! Which server of a tree a location belongs to.

use civitas::{Location, Region};

use super::{Exchange, Stop};
use crate::exception::ExceptionKind::NotFound;

/// How well some coverage fits a location: the longest civic match (RFC 5582 section 7.1), or the
/// share of a shape. `None` if it does not.
fn fit(coverage: &[Region], location: &Location) -> Option<f64> {
    let fits = coverage.iter().filter_map(|region| match (region, location) {
        (Region::Area(area), Location::Geodetic(shape)) => {
            Some(shape.share_in(area)).filter(|share| *share > 0.0)
        }
        (Region::Civic(partials), Location::Civic(address)) => partials
            .iter()
            .filter(|partial| {
                partial.iter().last().is_none_or(|(last, _)| address.get(last).is_some())
            })
            .filter(|partial| address.could_be_in(partial))
            .map(|partial| partial.elements().len())
            .max()
            .map(|len| len as f64),
        _ => None,
    });
    fits.max_by(f64::total_cmp)
}

impl Exchange<'_> {
    /// Stops if the location is a child's, or is outside the configured coverage.
    pub(super) fn refer_if_elsewhere(&self, location: &Location) -> Result<(), Stop> {
        // Reversed, so that the first listed wins a tie.
        let children = self.settings.children.iter().rev();
        let fits = children.filter_map(|child| Some((fit(&child.coverage, location)?, child)));
        if let Some((_, child)) = fits.max_by(|a, b| a.0.total_cmp(&b.0)) {
            return Err(Stop::Refer(child.name.clone()));
        }
        if self.is_covered(location) == Some(false) && !self.is_ours_by_data(location)? {
            self.refer_to_parent()?;
            return Err(NotFound.because("the location is outside this server's coverage").into());
        }
        Ok(())
    }

    /// Stops if there is a parent, and neither the coverage nor the data says that the location is
    /// ours.
    pub(super) fn refer_if_unknown(&self, location: &Location) -> Result<(), Stop> {
        if self.settings.parent.is_some()
            && self.is_covered(location).is_none()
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
    pub(super) fn is_covered(&self, location: &Location) -> Option<bool> {
        let is_comparable = |region: &Region| {
            matches!(region, Region::Area(_)) == matches!(location, Location::Geodetic(_))
        };
        self.settings
            .coverage
            .iter()
            .any(is_comparable)
            .then(|| fit(&self.settings.coverage, location).is_some())
    }

    /// Whether the data has the address's place, and the coverage does not rule it out. An address
    /// with no county may be in the town that this server has.
    fn is_ours_by_data(&self, location: &Location) -> Result<bool, Stop> {
        let Location::Civic(address) = location else { return Ok(false) };
        let allows = |region: &Region| match region {
            Region::Civic(partials) => partials.iter().any(|partial| address.could_be_in(partial)),
            _ => false,
        };
        Ok(self.settings.coverage.iter().any(allows) && self.knows_place(location)?)
    }

    pub(super) fn refer_to_parent(&self) -> Result<(), Stop> {
        self.settings.parent.clone().map_or(Ok(()), |parent| Err(Stop::Refer(parent)))
    }
}
