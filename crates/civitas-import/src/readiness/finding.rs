//! What the checks find.

use std::fmt;

use chrono::{DateTime, Utc};
use civitas::{Area, Position};
use serde_json::{Value, json};

use crate::overlay::Patch;
use crate::time::Zone;

/// How much a finding matters. The gravest sorts first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Severity {
    /// A call can go astray, or NENA's data model forbids it.
    Error,
    /// It is probably a mistake.
    Warning,
    /// It does no harm here.
    Notice,
}

impl Severity {
    pub(super) const ALL: [Self; 3] = [Self::Error, Self::Warning, Self::Notice];

    /// `error`, `warning` or `notice`.
    pub const fn name(self) -> &'static str {
        ["error", "warning", "notice"][self as usize]
    }
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

macro_rules! checks {
    ($($variant:ident $name:literal $severity:ident $meaning:literal,)+) => {
        /// A kind of [`Finding`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Check {
            $(#[doc = $meaning] $variant,)+
        }

        impl Check {
            /// Every kind, the gravest first.
            pub const ALL: &[Self] = &[$(Self::$variant),+];

            /// Its name in JSON and CSV.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            /// What it finds, in a sentence.
            pub const fn meaning(self) -> &'static str {
                match self { $(Self::$variant => $meaning,)+ }
            }

            const fn severity(self) -> Severity {
                match self { $(Self::$variant => Severity::$severity,)+ }
            }
        }
    };
}

checks! {
    RouteApart "point_and_range_route_apart" Error "A point and its number on the road route to different agencies.",
    OutsideBoundaries "outside_boundaries" Error "No boundary takes a call from a point, or from a stretch of road.",
    BoundaryGap "boundary_gap" Error "Boundaries of one service surround an area that none covers.",
    BoundaryOverlap "boundary_overlap" Error "Two boundaries of one service overlap.",
    PlannedGap "planned_gap" Error "A change to come leaves an area without a service.",
    PlannedOverlap "planned_overlap" Error "A change to come makes two boundaries of one service overlap.",
    FallsShort "boundary_falls_short" Error "A service does not reach the edge of the provisioning boundary.",
    InvalidPolygon "invalid_polygon" Error "A boundary's polygon crosses itself, or the like.",
    NoUri "no_uri" Error "A boundary has nowhere to send a call.",
    RangeOverlap "range_overlap" Error "Two ranges of one street share numbers.",
    OldAndNewName "old_and_new_name" Error "A street is live under two names at one place.",
    OutsideProvisioning "outside_provisioning" Error "A point or a road is outside the provisioning boundary.",
    ProvisioningOverlap "provisioning_overlap" Error "Two provisioning boundaries overlap.",
    MissingValue "missing_value" Error "A record lacks a value that is required, or that nearly all others have.",
    DuplicateAddress "duplicate_address" Warning "Two points have one address.",
    NoRoad "no_road" Warning "No road has a point's street name.",
    NumberInNoRange "number_in_no_range" Warning "No range of a point's road has its number.",
    SeveralRanges "point_in_several_ranges" Warning "Several ranges have a point's number.",
    WrongSide "wrong_side" Warning "A point is across the road from the range that has its number.",
    OutOfOrder "out_of_order" Warning "A point is out of order along its road.",
    FarFromRoad "far_from_road" Warning "A point is far from the range that has its number.",
    DiffersFromRoad "place_differs_from_road" Warning "A point and its road name different places or zones.",
    DiffersFromPolygon "place_differs_from_polygon" Warning "A point or a road names another place than the one that it lies in.",
    NotSplit "road_not_split" Warning "A road runs on from one boundary or place into another.",
    Overhang "boundary_overhangs" Warning "A boundary reaches beyond the provisioning boundary.",
    AgainstRange "road_against_range" Warning "A road's line runs the other way from its numbers.",
    DoublesBack "road_doubles_back" Warning "A road's line turns back on itself.",
    ParityConflict "parity_conflict" Warning "An end of a range does not have its parity.",
    OrphanAlias "alias_names_nothing" Warning "An alias names a road or a point that does not exist.",
    OutsideDomain "value_outside_domain" Warning "A value is not one that its field may have.",
    Spelling "spelled_two_ways" Warning "A place is spelled in two ways.",
    NoStreet "no_street" Warning "A point has no street, landmark or milepost.",
    OddNumber "odd_number" Warning "A house number is no number, or is several.",
    PlaceholderNumber "placeholder_number" Warning "A house number is one that stands for none.",
    Abbreviated "abbreviated" Notice "A street type or direction is abbreviated, where NENA has it in full.",
}

/// Something wrong with the data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind.
    pub check: Check,
    /// How much it matters.
    pub severity: Severity,
    /// The record that it is about, and then any others that are involved.
    pub keys: Vec<String>,
    /// Where to look, if any of them has a position.
    pub position: Option<Position>,
    /// The particulars.
    pub message: String,
    /// The URN of the service that it concerns, if it concerns one.
    pub service: Option<String>,
    /// The ground of a gap or an overlap.
    pub area: Option<Area>,
    /// Its size in square metres.
    pub area_m2: Option<f64>,
    /// When it arises, if that is still to come.
    pub from: Option<DateTime<Utc>>,
}

impl Finding {
    pub(super) fn new(
        check: Check,
        keys: &[&str],
        position: Option<Position>,
        message: String,
    ) -> Self {
        let (severity, keys) = (check.severity(), keys.iter().map(|key| key.to_string()).collect());
        Self {
            check,
            severity,
            keys,
            position,
            message,
            service: None,
            area: None,
            area_m2: None,
            from: None,
        }
    }

    /// One that is narrower than this comes from drawing an edge twice, and no house is in it.
    const SLIVER_METRES: f64 = 1.0;

    pub(super) fn of_patch(check: Check, keys: &[&str], patch: &Patch, message: String) -> Self {
        let finding = Self::new(check, keys, Some(patch.position), message);
        let severity = if patch.width_metres < Self::SLIVER_METRES {
            Severity::Notice
        } else {
            finding.severity
        };
        Self { severity, area: patch.area(), area_m2: Some(patch.square_metres), ..finding }
    }

    pub(super) fn graded(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    pub(super) fn for_service(self, urn: Option<&str>) -> Self {
        Self { service: urn.map(Into::into), ..self }
    }

    /// As `civitas check --json` has it.
    pub fn to_json(&self, zone: &Zone) -> Value {
        json!({
            "problem": self.check.name(),
            "severity": self.severity.name(),
            "keys": self.keys,
            "position": self.position.map(position_json),
            "message": self.message,
            "service": self.service,
            "area_m2": self.area_m2,
            "from": self.from.map(|from| zone.format(from)),
        })
    }
}

pub(super) fn position_json(at: Position) -> Value {
    json!({ "latitude": at.latitude(), "longitude": at.longitude() })
}
