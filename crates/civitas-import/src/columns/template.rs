//! A value made of fixed text and cells, such as `sip:{TOWN|slug}@example.org`.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Filter {
    None,
    Lower,
    /// Lower case, with hyphens between words.
    Slug,
}

/// `C` is how a column is referred to: by name, or by position once the layer is known.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Piece<C> {
    Text(String),
    Cell(C, Filter),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Template<C = String>(pub Vec<Piece<C>>);

impl Filter {
    pub(crate) fn apply(self, cell: &str) -> String {
        match self {
            Self::None => cell.to_owned(),
            Self::Lower => cell.to_lowercase(),
            Self::Slug => {
                let lower = cell.to_lowercase();
                Vec::from_iter(
                    lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()),
                )
                .join("-")
            }
        }
    }
}

impl Template {
    pub(crate) fn column(name: &str) -> Self {
        Self(vec![Piece::Cell(name.to_owned(), Filter::None)])
    }

    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let (mut pieces, mut rest) = (Vec::new(), text);
        while let Some((before, inside)) = rest.split_once('{') {
            let (cell, after) =
                inside.split_once('}').ok_or(format!("{text:?} has a {{ with no }}"))?;
            let (name, filter) = match cell.split_once('|') {
                None => (cell, Filter::None),
                Some((name, "lower")) => (name, Filter::Lower),
                Some((name, "slug")) => (name, Filter::Slug),
                Some((_, other)) => {
                    return Err(format!("unknown filter {other:?}; use lower or slug"));
                }
            };
            pieces.extend([Piece::Text(before.into()), Piece::Cell(name.into(), filter)]);
            rest = after;
        }
        pieces.push(Piece::Text(rest.into()));
        pieces.retain(|piece| *piece != Piece::Text(String::new()));
        Ok(Self(pieces))
    }

    pub(crate) fn as_column(&self) -> Option<&str> {
        if let [Piece::Cell(name, Filter::None)] = &self.0[..] { Some(name) } else { None }
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = &str> {
        self.0
            .iter()
            .filter_map(|piece| if let Piece::Cell(name, _) = piece { Some(&**name) } else { None })
    }

    pub(crate) fn bind<C, E>(
        &self,
        mut find: impl FnMut(&str) -> Result<C, E>,
    ) -> Result<Template<C>, E> {
        let pieces = self.0.iter().map(|piece| match piece {
            Piece::Text(text) => Ok(Piece::Text(text.clone())),
            Piece::Cell(name, filter) => Ok(Piece::Cell(find(name)?, *filter)),
        });
        pieces.collect::<Result<_, E>>().map(Template)
    }
}

impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|piece| match piece {
            Piece::Text(text) => f.write_str(text),
            Piece::Cell(name, Filter::None) => write!(f, "{{{name}}}"),
            Piece::Cell(name, Filter::Lower) => write!(f, "{{{name}|lower}}"),
            Piece::Cell(name, Filter::Slug) => write!(f, "{{{name}|slug}}"),
        })
    }
}
