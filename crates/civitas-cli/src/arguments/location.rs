//! An address or a position, as typed.

use anyhow::{Result, anyhow, bail};
use civitas::{NamedValues, Position, View};

/// Takes `EL=VALUE` pairs, or the words of a one-line address.
pub(crate) fn address(words: &[String], view: Option<&View<'_>>) -> Result<NamedValues> {
    let mut values = NamedValues::new();
    if words.is_empty() || words.iter().any(|word| word.contains('=')) {
        for word in words {
            let (name, value) = word
                .split_once('=')
                .ok_or_else(|| anyhow!("{word:?} is not EL=VALUE, such as RD=Maple"))?;
            values.push(name.trim(), value)?;
        }
    } else {
        let line = words.join(" ");
        values.address = civitas_import::parse_address(&line, view)?.ok_or_else(|| {
            anyhow!("{line:?} cannot be read as an address; give it as EL=VALUE pairs")
        })?;
    }
    Ok(values)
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
