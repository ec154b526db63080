//! Name-value pairs, as a command line or another language gives an address.

use super::{Address, Element};
use crate::types::error::Result;

/// An address built from elements' [names](Element::from_name), with the names that are none.
///
/// Validation lists an unknown name as unchecked. Any other query should refuse it, since ignoring
/// it would widen the answer.
///
/// ```
/// let mut values = civitas::NamedValues::new();
/// values.push("rd", "Maple")?;
/// values.push("colour", "red")?;
/// assert_eq!(values.unknown, ["colour"]);
/// assert!(values.into_known().is_err());
/// # Ok::<(), civitas::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NamedValues {
    /// The values whose names are civic elements.
    pub address: Address,
    /// The other names, each once, in the order given.
    pub unknown: Vec<String>,
}

impl NamedValues {
    /// No values yet.
    pub fn new() -> Self {
        Self { address: Address::with_capacity(128), unknown: Vec::new() }
    }

    /// Takes one pair, and returns the element that it names, if any.
    ///
    /// # Errors
    /// As for [`Address::add`].
    pub fn push(&mut self, name: &str, value: &str) -> Result<Option<Element>> {
        let element = Element::from_name(name);
        match element {
            Some(element) => self.address.add(element, value)?,
            None if self.unknown.iter().any(|earlier| earlier == name) => {}
            None => self.unknown.push(name.to_owned()),
        }
        Ok(element)
    }

    /// The address, provided that every name was an element's.
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid), naming the first that was not.
    pub fn into_known(self) -> Result<Address> {
        self.unknown.iter().try_for_each(|name| name.parse::<Element>().map(drop))?;
        Ok(self.address)
    }
}
