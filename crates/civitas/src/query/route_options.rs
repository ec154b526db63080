//! What a route is asked.

use crate::types::error::{Error, Result};
use crate::types::geometry::SLIVER_METRES;
use crate::types::record::{Service, answering_level};

/// What [`View::route_with`](super::View::route_with) is asked. By default, who takes an emergency
/// call.
#[derive(Clone, Debug)]
pub struct RouteOptions<'a> {
    pub(super) service: &'a str,
    pub(super) sliver_metres: f64,
    pub(super) finds_exclusive: bool,
    stacked: &'a [String],
}

impl<'a> RouteOptions<'a> {
    /// The default for [`sliver_metres`](Self::sliver_metres).
    pub const SLIVER_METRES: f64 = SLIVER_METRES;

    /// Asks for a service that a user has named.
    ///
    /// # Errors
    /// [`Error::Invalid`] if `service` is no URN. [`View::route`](super::View::route) would just
    /// find no boundary.
    pub fn new(service: &'a str) -> Result<Self> {
        Service::check_urn(service).map(|()| Self::unchecked(service))
    }

    pub(super) fn unchecked(service: &'a str) -> Self {
        Self { service, sliver_metres: SLIVER_METRES, finds_exclusive: false, stacked: &[] }
    }

    /// A position in no boundary goes to the nearest, if it has boundaries of the service this near
    /// on opposite sides. 0 turns that off.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless it is between 0 and 1,000.
    pub fn sliver_metres(self, metres: f64) -> Result<Self> {
        if !(0.0..=1000.0).contains(&metres) {
            return Err(Error::invalid(format!("{metres} m is not between 0 and 1000")));
        }
        Ok(Self { sliver_metres: metres, ..self })
    }

    /// For these services and those below them, gives every boundary that covers the location, in
    /// [`Route::mappings`](super::Route::mappings).
    #[must_use]
    pub fn stacked(self, services: &'a [String]) -> Self {
        Self { stacked: services, ..self }
    }

    /// Fills in [`Mapping::is_exclusive`](super::Mapping::is_exclusive).
    #[must_use]
    pub fn exclusive(self, is_wanted: bool) -> Self {
        Self { finds_exclusive: is_wanted, ..self }
    }

    pub(super) fn stacks(&self, urn: &str) -> bool {
        self.stacked.iter().any(|listed| answering_level(urn, listed).is_some())
    }
}

impl Default for RouteOptions<'_> {
    fn default() -> Self {
        Self::unchecked(Service::SOS)
    }
}
