//! Finds and reads the rows of a segment of boundaries.

use fst::automaton::AlwaysMatch;
use geo_index::rtree::{RTreeIndex, RTreeRef};

use super::layout::class;
use super::rows::Attachment;
use super::{Row, Segment};
use crate::types::address::{Address, Criteria};
use crate::types::codec::take_bytes;
use crate::types::error::Read;
use crate::types::geometry::{AreaRef, Bounds};
use crate::types::record::{Geometry, Region, Service};

/// The first half of the SHA-256 of a boundary's encoded region.
pub(crate) type Digest = [u8; 16];

/// The tags that start an encoded `Geometry::Region(Region::Area(_))`.
const AREA_TAGS: &[u8] = &[3, 0];

impl Segment {
    /// Includes every area whose box meets `bounds`.
    pub(crate) fn boundaries_near(&self, bounds: Bounds) -> Read<Vec<u32>> {
        let bytes = self.file.read(self.header.boxes, 0, self.header.boxes.len)?;
        if bytes.is_empty() {
            return Ok(Vec::new());
        }
        let tree = RTreeRef::<f64>::try_new(&bytes).map_err(|_| self.damage("a bad R-tree"))?;
        let Bounds { min, max } = bounds;
        Ok(tree.search(min.x.into(), min.y.into(), max.x.into(), max.y.into()))
    }

    pub(crate) fn has_civic_boundaries(&self) -> bool {
        self.header.has_civic_boundaries
    }

    /// Includes every civic boundary that the submitted values could satisfy.
    pub(crate) fn civic_boundaries_near(&self, criteria: &Criteria) -> Read<Vec<u32>> {
        let mut rows = Vec::new();
        if !self.header.has_civic_boundaries {
            return Ok(rows);
        }
        for element in criteria.submitted().iter() {
            let class = class::CIVIC_BOUNDARY + element as u8;
            rows.extend(self.postings_of(class, criteria.spellings(element))?.members());
        }
        rows.sort_unstable();
        rows.dedup();
        Ok(rows)
    }

    pub(crate) fn boundaries_with_digest(
        &self,
        digest: &Digest,
    ) -> Read<impl Iterator<Item = u32>> {
        Ok(self.postings_of(class::DIGEST, [&digest[..]])?.members())
    }

    /// Every service URN, in lower case, with its rows.
    pub(crate) fn services(&self) -> Read<Vec<(String, Vec<u32>)>> {
        let urns = self.search(class::SERVICE..class::SERVICE + 1, AlwaysMatch, usize::MAX)?;
        let with_rows = |urn: String| {
            let rows = self.postings_of(class::SERVICE, [urn.as_bytes()])?.members().collect();
            Ok((urn, rows))
        };
        urns.into_iter().map(with_rows).collect()
    }
}

/// A row of boundaries with its attachment at hand.
#[derive(Clone, Copy)]
pub(crate) struct BoundaryRow<'a> {
    pub row: Row<'a>,
    /// As published.
    pub urn: &'a str,
    attachment: Attachment<'a>,
}

impl<'a> Row<'a> {
    pub(crate) fn boundary(self) -> Read<BoundaryRow<'a>> {
        let attachment = self.attachment()?;
        let urn = take_bytes(&mut { attachment.service }).and_then(|urn| str::from_utf8(urn).ok());
        let urn = urn.ok_or_else(|| self.segment.damage("a service is malformed"))?;
        Ok(BoundaryRow { row: self, urn, attachment })
    }
}

impl<'a> BoundaryRow<'a> {
    /// `None` for a civic boundary.
    pub(crate) fn area(&self) -> Read<Option<AreaRef<'a>>> {
        let Some(mut bytes) = self.attachment.geometry.strip_prefix(AREA_TAGS) else {
            return Ok(None);
        };
        let area = take_bytes(&mut bytes).and_then(AreaRef::parse);
        area.map(Some).ok_or_else(|| self.row.segment.damage("an area is malformed"))
    }

    /// Empty for an area.
    pub(crate) fn locations(&self) -> Read<Vec<Address>> {
        if self.area()?.is_none()
            && let Geometry::Region(region) = self.geometry()?
            && let Region::Civic(locations) = std::sync::Arc::unwrap_or_clone(region)
        {
            return Ok(locations);
        }
        Ok(Vec::new())
    }

    /// The bytes that reading its region decodes.
    pub(crate) fn region_bytes(&self) -> usize {
        self.attachment.geometry.len()
    }

    pub(crate) fn geometry(&self) -> Read<Geometry> {
        self.row.segment.decode(self.attachment.geometry)
    }

    pub(crate) fn service(&self) -> Read<Service> {
        self.row.segment.decode(self.attachment.service)
    }

    pub(crate) fn digest(&self) -> Read<Digest> {
        self.attachment.digest.try_into().map_err(|_| self.row.segment.damage("a bad digest"))
    }
}
