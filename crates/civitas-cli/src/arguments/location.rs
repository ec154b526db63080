//! An address or a position, as typed.

use anyhow::{Result, anyhow, bail};
use civitas::{Address, Element, Position, View};

/// An address as typed, with any names that are not civic elements.
#[derive(Default)]
pub(crate) struct Typed {
    pub address: Address,
    pub unknown: Vec<String>,
}

impl Typed {
    /// Takes `EL=VALUE` pairs.
    fn pairs(words: &[String]) -> Result<Self> {
        let mut typed = Self::default();
        for word in words {
            let (name, value) = word
                .split_once('=')
                .ok_or_else(|| anyhow!("{word:?} is not EL=VALUE, such as RD=Maple"))?;
            match Element::from_name(name.trim()) {
                Some(element) => typed.address.add(element, value)?,
                None if typed.unknown.iter().any(|earlier| earlier == name) => {}
                None => typed.unknown.push(name.to_owned()),
            }
        }
        Ok(typed)
    }

    /// Takes pairs, or the words of a one-line address.
    pub(crate) fn pairs_or_line(words: &[String], view: Option<&View<'_>>) -> Result<Self> {
        if words.is_empty() || words.iter().any(|word| word.contains('=')) {
            return Self::pairs(words);
        }
        let line = words.join(" ");
        let address = civitas_import::parse_address(&line, view)?;
        Ok(Self {
            address: address.ok_or_else(|| {
                anyhow!("{line:?} cannot be read as an address; give it as EL=VALUE pairs")
            })?,
            unknown: Vec::new(),
        })
    }

    /// For commands in which ignoring a name would widen the answer.
    pub(crate) fn known(self) -> Result<Address> {
        for name in &self.unknown {
            name.parse::<Element>()?;
        }
        Ok(self.address)
    }
}

pub(crate) fn position(text: &str) -> Result<Position> {
    let numbers: Vec<f64> = text
        .split(',')
        .map(|number| number.trim().parse())
        .collect::<Result<_, _>>()
        .unwrap_or_default();
    let [latitude, longitude] = numbers[..] else {
        bail!("expected LAT,LON, such as 44.01,-72.52")
    };
    Ok(Position::new(latitude, longitude)?)
}
