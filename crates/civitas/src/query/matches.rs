//! Partial locations: which records have these values?

use std::collections::BTreeSet;
use std::fmt;

use super::{Version, View};
use crate::lookup::{NEXT, Selection};
use crate::storage::index::SegmentReader;
use crate::types::address::{Address, Criteria, Element, ElementSet, text};
use crate::types::error::{Read, Result};
use crate::types::record::{Kind, StoredKey};

/// Every way in which a record could have some of a partial location's values and lack the rest.
/// `places` are the combinations of place elements that records have.
fn partial_agreements(partial: &Address, places: &BTreeSet<ElementSet>) -> Vec<Criteria> {
    // Each doubles the work, and leaving one untested only widens the match.
    const MAX_BELOW_PLACE: usize = 6;
    let named: ElementSet =
        partial.iter().filter(|(_, value)| !text::is_blank(value)).map(|(e, _)| e).collect();
    let below: ElementSet = (named - ElementSet::PLACE).iter().take(MAX_BELOW_PLACE).collect();
    let mut kept =
        Vec::from_iter(places.iter().map(|place| *place & named).collect::<BTreeSet<_>>());
    for element in below.iter() {
        kept = kept.into_iter().flat_map(|others| [others, others.with(element)]).collect();
    }
    let tested = named & ElementSet::PLACE | below;
    let spelled = kept.into_iter().map(|kept| {
        Criteria::new(
            tested.iter().map(|e| (e, if kept.contains(e) { partial.value(e) } else { "" })),
            true,
        )
    });
    spelled
        .flat_map(|criteria| criteria.with_other_county().into_iter().chain([criteria]))
        .collect()
}

/// The iterator of [`View::matches`]. It does the work as it goes, and ends after an error.
pub struct Matches<'a> {
    view: View<'a>,
    criteria: Criteria,
    readers: std::slice::Iter<'a, SegmentReader>,
    selection: Option<Selection<'a>>,
}

impl Matches<'_> {
    fn advance(&mut self, mut skipped: usize) -> Read<Option<Version>> {
        let searcher = self.view.searcher();
        loop {
            if let Some(selection) = &mut self.selection {
                while let Some(row) = selection.next(&self.criteria)? {
                    if searcher.is_live(selection.reader, row)? {
                        match skipped.checked_sub(1) {
                            Some(left) => skipped = left,
                            None => return self.view.version(selection.reader, row).map(Some),
                        }
                    }
                }
            }
            let Some(reader) = self.readers.next() else { return Ok(None) };
            self.selection = Some(Selection::new(reader, &self.criteria, searcher.meter)?);
        }
    }
}

impl Iterator for Matches<'_> {
    type Item = Result<Version>;

    fn next(&mut self) -> Option<Self::Item> {
        self.nth(0)
    }

    fn nth(&mut self, skipped: usize) -> Option<Self::Item> {
        let next = self
            .advance(skipped)
            .inspect_err(|_| (self.readers, self.selection) = ([].iter(), None));
        next.map_err(Into::into).transpose()
    }
}

impl fmt::Debug for Matches<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matches").field("view", &self.view).finish_non_exhaustive()
    }
}

impl<'a> View<'a> {
    /// The records of one kind that have every value of a partial location, in no set order.
    ///
    /// Values compare as under [`Policy::Lenient`](crate::Policy::Lenient). A range has each of its
    /// house numbers. An empty location matches every record.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Element, Kind};
    ///
    /// let mut keys = Vec::new();
    /// for version in snapshot.now().matches(Kind::Point, [(Element::Rd, "Maple")])? {
    ///     keys.push(version?.record().key().to_owned());
    /// }
    /// keys.sort();
    /// assert_eq!(keys, ["a", "b"]);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn matches<'v>(
        &self,
        kind: Kind,
        partial: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Result<Matches<'a>> {
        let criteria = self.searcher().respell_county(kind, Criteria::new(partial, true))?;
        let readers = self.snapshot.0.index.readers(kind).iter();
        Ok(Matches { view: *self, criteria, readers, selection: None })
    }

    /// For each partial location, the keys of the points that could be in it: those whose every
    /// value agrees with it or is missing. This is how a client finds what a ChangeSet may affect.
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn possible_matches(&self, partials: &[Address]) -> Result<Vec<Vec<String>>> {
        let searcher = self.searcher();
        let mut places = BTreeSet::new();
        for reader in searcher.readers(Kind::Point) {
            places.extend(reader.segment.place_patterns()?);
        }
        let keys_in = |partial: &Address| -> Result<Vec<String>> {
            let mut keys = Vec::new();
            for criteria in partial_agreements(partial, &places) {
                _ = searcher.each_row(Kind::Point, &criteria, criteria.submitted(), |row| {
                    keys.push(self.key(Kind::Point, &StoredKey(row.key()?))?);
                    NEXT
                })?;
            }
            Ok(keys)
        };
        partials.iter().map(keys_in).collect()
    }

    /// How many records [`matches`](Self::matches) would give. A town is counted without reading
    /// its rows.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::month;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let snapshot = village::build(&directory)?.snapshot()?;
    /// use civitas::{Element, Kind};
    ///
    /// assert_eq!(snapshot.now().count(Kind::Point, [(Element::A3, "Alder")])?, 3);
    /// assert_eq!(snapshot.as_of(month(3)).count(Kind::Point, [(Element::Rd, "Maple")])?, 0);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    ///
    /// # Errors
    /// If it touches damaged bytes.
    pub fn count<'v>(
        &self,
        kind: Kind,
        partial: impl IntoIterator<Item = (Element, &'v str)>,
    ) -> Result<u64> {
        let (searcher, criteria) = (self.searcher(), Criteria::new(partial, true));
        Ok(match searcher.count(kind, &criteria)? {
            0 if criteria.submitted().contains(Element::A2) => {
                searcher.count(kind, &searcher.respell_county(kind, criteria)?)?
            }
            count => count,
        })
    }
}
