//! What a column can mean, and the names by which it is known. Readers, profiles and schemas all
//! use these terms.

mod list_names;
mod name_list;
mod names;
mod role;
mod template;

pub(crate) use list_names::list_names;
pub(crate) use name_list::NameList;
pub(crate) use names::{Meaning, is_column_name, meaning, normalize_name};
pub(crate) use role::{Field, Role};
pub(crate) use template::{Filter, Piece, Template};
