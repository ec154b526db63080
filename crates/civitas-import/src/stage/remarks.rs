//! Says what was left out: columns with no role, and rows that a profile skips.

use std::collections::BTreeMap;

use crate::columns::normalize_name;
use crate::error::Place;
use crate::layers::Batch;
use crate::read::Row;
use crate::schema::Roles;
use crate::words::excerpt;

/// Some layers that are read alike, as the files of one export are.
struct Alike {
    roles: Roles,
    first: Place,
    count: usize,
    /// Each with a value.
    unused: Vec<(String, String)>,
}

#[derive(Default)]
pub(super) struct LeftOut {
    layers: Vec<Alike>,
    /// How many rows each column and value left out.
    skipped: BTreeMap<(String, String), u64>,
}

impl LeftOut {
    pub(super) fn see(&mut self, batch: &Batch<'_>) {
        let (roles, first) = (&batch.bound.mapping.roles, &batch.sample.layer.place);
        let at =
            self.layers.iter().position(|alike| alike.roles == *roles || alike.first == *first);
        let at = at.unwrap_or_else(|| {
            self.layers.push(Alike {
                roles: Roles::new(),
                first: first.clone(),
                count: 0,
                unused: Vec::new(),
            });
            self.layers.len() - 1
        });
        let alike = &mut self.layers[at];
        alike.roles.clone_from(roles);
        alike.count += usize::from(batch.is_first);
        for (name, example) in &batch.unused {
            if !alike.unused.iter().any(|(known, _)| known == name) {
                alike.unused.push((name.clone(), example.clone()));
            }
        }
    }

    pub(super) fn skip(&mut self, column: &str, value: &str) {
        *self.skipped.entry((column.to_owned(), value.trim().to_owned())).or_default() += 1;
    }

    pub(super) fn notes(&self) -> impl Iterator<Item = String> {
        let unused = self.layers.iter().filter(|alike| !alike.unused.is_empty()).map(|alike| {
            let columns =
                alike.unused.iter().map(|(name, example)| format!("{name} ({example:?})"));
            let more = if alike.count > 1 {
                format!(" and {} more", alike.count - 1)
            } else {
                String::new()
            };
            format!(
                "{}{more}: columns not used: {}",
                alike.first,
                Vec::from_iter(columns).join(", ")
            )
        });
        let skipped = self.skipped.iter();
        unused.chain(skipped.map(|((column, value), count)| {
            format!("skipped {count} row(s) whose {column} is {value:?}")
        }))
    }
}

/// Names some columns in which a row differs from another. Row numbers always do.
pub(super) fn difference(
    batch: &Batch<'_>,
    row: &Row,
    columns: impl Iterator<Item = usize>,
) -> Option<String> {
    let is_row_number =
        |name: String| name.starts_with("objectid") || ["fid", "oid", "ogcfid"].contains(&&*name);
    let telling = columns.filter(|at| !is_row_number(normalize_name(&batch.sample.columns[*at])));
    let told = telling
        .take(4)
        .map(|at| format!("{} ({:?})", batch.sample.columns[at], excerpt(row.cell(at).trim())));
    let told = Vec::from_iter(told).join(", ");
    (!told.is_empty()).then(|| {
        format!("it differs in {told}; give any that is a part of the address a role in a profile")
    })
}
