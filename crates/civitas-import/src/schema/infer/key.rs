//! Finds a column that will name the same record in the next export.

use super::Inference;
use super::cues::{Cue, Cues};
use super::form::Form;
use crate::columns::normalize_name;
use crate::schema::Sample;

impl Inference {
    /// Never a row number, which each export assigns anew, nor the id of something else that the
    /// row refers to.
    pub(in crate::schema) fn stable_id(&self, sample: &Sample<'_>, is_road: bool) -> Option<usize> {
        let ids = self.best(|_, column| {
            let name = normalize_name(&column.name);
            let is_unique = column.distinct() == column.cells.len();
            let is_row_number = Cues::of(&column.name).has(Cue::RowNumber)
                || column.name.starts_with('@') && !column.is(Form::Guid)
                || sample.layer.row_id.as_ref() == Some(&column.name);
            let is_own = match is_road {
                true => column.has(Cue::Street) && !column.has(Cue::Name) || name.contains("seg"),
                false => column.cues.any(&[Cue::Address, Cue::Site]) || name.contains("point"),
            };
            let is_foreign = !is_own
                && (column.cues.any(&[
                    Cue::Street,
                    Cue::Building,
                    Cue::Unit,
                    Cue::Town,
                    Cue::County,
                    Cue::Zip,
                    Cue::Unrelated,
                ]) || column.has(Cue::Quantity) && !column.has(Cue::Parcel)
                    || ["geoid", "grid", "node", "edge", "face", "version", "paid"]
                        .iter()
                        .any(|word| name.contains(word)));
            // One that is made from the address changes with it.
            let is_stable = !column.is(Form::Degrees)
                && column.share(Form::Street) == 0.0
                && column.share(Form::Line) == 0.0;
            match column.has(Cue::Id) {
                _ if !is_unique || is_row_number || is_foreign || !is_stable => 0,
                // GIS tools call their own numbering of the rows such as `POINT_ID`.
                _ if column.counts_rows() && name.starts_with("point") => 0,
                true if is_own => 5,
                _ if column.is(Form::Guid) => 4,
                _ if column.counts_rows() => 0,
                true if ["id", "uid", "featureid", "uniqueid"].contains(&&*name) => 3,
                true if column.share(Form::HasDigit) == 1.0 && !column.has(Cue::Parcel) => 2,
                _ => 0,
            }
        });
        ids.first().copied()
    }
}
