//! Short lists of column names, for tables whose columns are known by name alone.

use super::{Field, Role, normalize_name};

/// Each line is a role and then other names for it, which compare without regard to case or
/// punctuation.
#[derive(Clone, Copy)]
pub(crate) struct NameList(pub &'static str);

impl NameList {
    /// The field that a column has, and how far down its line the name is.
    pub(crate) fn find(self, column: &str) -> Option<(Field, usize)> {
        let column = normalize_name(column);
        self.0.lines().find_map(|line| {
            let rank = line.split_whitespace().position(|name| normalize_name(name) == column)?;
            Some((Role::parse(line.split_whitespace().next()?)?.field, rank))
        })
    }

    /// For each field that some column has, the column whose name comes first.
    pub(crate) fn columns(self, columns: &[String]) -> std::collections::BTreeMap<Field, usize> {
        let found =
            columns.iter().enumerate().filter_map(|(at, name)| Some((self.find(name)?, at)));
        let mut found = Vec::from_iter(found);
        found.sort();
        found.into_iter().rev().map(|((field, _), at)| (field, at)).collect()
    }

    /// The first few names of a field, for a message.
    pub(crate) fn names_of(self, field: Field) -> String {
        let is_its =
            |line: &&str| line.split(' ').next().and_then(Role::parse) == Some(field.into());
        let names = self.0.lines().filter(is_its).flat_map(|line| line.split_whitespace().skip(1));
        Vec::from_iter(names.take(3)).join(", ")
    }
}
