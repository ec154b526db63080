//! Finds the columns with a row's legacy fields and aliases.

use civitas::{Kind, Side};

use super::{Mapping, Sample};
use crate::columns::{Field, Filter, NameList, Piece, Role, Template, normalize_name};

const NAMES: NameList = NameList(
    "\
legacy_prd LSt_PreDir LgcyPreDir
legacy_rd LSt_Name LSt_Nam LgcyName
legacy_sts LSt_Typ LSt_Type LgcyType
legacy_pod LSt_PosDir LSt_PostDir LgcyPosDir
msag_community MSAGComm MSAG_Com MSAGCo MSAG_City MSAG_Town
esn
alias St_Alias Str_Alias Street_Alias Road_Alias Alias_Name Alt_Name Alt_Street AKA
landmark_alias Lmk_Alias
alias_of",
);

/// `ESN_L`, `LEFT_ESN` and the like.
fn sided(column: &str) -> Option<Role> {
    let name = normalize_name(column);
    let marks =
        [("left", Side::Left), ("right", Side::Right), ("l", Side::Left), ("r", Side::Right)];
    marks.into_iter().find_map(|(mark, side)| {
        let mut rests = [name.strip_suffix(mark), name.strip_prefix(mark)].into_iter().flatten();
        let (field, _) = rests.find_map(|rest| NAMES.find(rest))?;
        [Field::Community, Field::Esn].contains(&field).then_some(Role::on(field, Some(side)))
    })
}

/// Spare columns such as `ALIAS5` are often put to another use, such as dates.
fn holds_names(sample: &Sample<'_>, column: usize) -> bool {
    let is_name = |value: &&str| value.contains(char::is_alphabetic) && !value.contains(':');
    sample.values(column).filter(is_name).count() * 4 >= sample.values(column).count() * 3
}

impl Mapping {
    pub(super) fn find_other_names(&mut self, sample: &Sample<'_>) {
        let is_mixed = self.has(Field::Kind);
        let mut aliases = Vec::new();
        for (at, column) in sample.columns.iter().enumerate() {
            let plain = NAMES.find(column).map(|(field, _)| Role::from(field));
            let numbered = NAMES.find(column.trim_end_matches(|c: char| c.is_ascii_digit()));
            if numbered.is_some_and(|(field, _)| field == Field::Alias) {
                if holds_names(sample, at) {
                    aliases.extend([
                        Piece::Cell(column.clone(), Filter::None),
                        Piece::Text(";".into()),
                    ]);
                }
            } else if let Some(role) =
                plain.or_else(|| sided(column).filter(|_| self.kind == Kind::Range))
                && (role.field != Field::Target || is_mixed)
            {
                self.roles.entry(role).or_insert_with(|| Template::column(column));
            }
        }
        if aliases.pop().is_some() {
            self.roles.entry(Field::Alias.into()).or_insert(Template(aliases));
        }
        // Two columns of one name would stop the import, and these are not worth that.
        let is_plain =
            |template: &Template| template.columns().all(|name| sample.column(name).is_ok());
        self.roles.retain(|role, template| !role.field.is_other_name() || is_plain(template));
    }
}
