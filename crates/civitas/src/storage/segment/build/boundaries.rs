//! Indexes boundaries by place, service and digest.

use geo_index::rtree::RTreeBuilder;
use geo_index::rtree::sort::HilbertSort;
use sha2::{Digest as _, Sha256};

use super::postings::PostingsWriter;
use crate::storage::segment::Digest;
use crate::storage::segment::layout::{class, term_key};
use crate::types::address::text;
use crate::types::record::{Content, Region};

/// Boundaries have no address to sort by, so their rows keep the order in which they are added.
#[derive(Default)]
pub(super) struct BoundaryIndex {
    pub has_civic: bool,
    boxes: Vec<[f64; 4]>,
    terms: Vec<(u8, Vec<u8>, u32)>,
}

impl BoundaryIndex {
    /// Ignores other kinds of record.
    pub(super) fn add(&mut self, content: &Content, encoded_region: &[u8]) -> Option<Digest> {
        let (service, region) = (content.service()?, content.region()?);
        let row = self.boxes.len() as u32;
        let digest: Digest = *Sha256::digest(encoded_region).first_chunk()?;
        self.terms.push((class::DIGEST, digest.into(), row));
        self.terms.push((class::SERVICE, service.urn.to_ascii_lowercase().into(), row));
        match region {
            Region::Area(area) => {
                let bounds = area.view().bounds;
                self.boxes
                    .push([bounds.min.x, bounds.min.y, bounds.max.x, bounds.max.y].map(f64::from));
            }
            Region::Civic(locations) => {
                self.has_civic |= !locations.is_empty();
                // The tree numbers its items consecutively, so every row needs some box.
                self.boxes.push([0.0; 4]);
                let ends = locations
                    .iter()
                    .filter_map(|l| l.iter().filter(|(_, v)| !text::is_blank(v)).last());
                self.terms.extend(ends.map(|(element, value)| {
                    (class::CIVIC_BOUNDARY + element as u8, text::fold(value).into(), row)
                }));
            }
        }
        Some(digest)
    }

    /// Returns the R-tree.
    pub(super) fn finish(self, postings: &mut PostingsWriter) -> Vec<u8> {
        for (class, value, row) in self.terms {
            let term = postings.term(&term_key(class, &value));
            postings.push(term, row);
        }
        if self.boxes.is_empty() {
            return Vec::new();
        }
        let mut tree = RTreeBuilder::<f64>::new(self.boxes.len() as u32);
        for [west, south, east, north] in self.boxes {
            tree.add(west, south, east, north);
        }
        tree.finish::<HilbertSort>().into_inner()
    }
}
