//! An address or a position, as typed.

use std::ffi::OsString;

use anyhow::{Result, anyhow, bail};
use civitas::{Element, NamedValues, Position, View, parse};

/// For `--help`: some examples, and then what `EL` may be.
pub(crate) fn with_elements(examples: &str) -> String {
    let whole = [
        ("street", "a whole street, such as N Main St"),
        ("number", "a whole number, such as 12 1/2"),
    ];
    let elements = Element::ALL.iter().map(|element| (element.name(), element.meaning()));
    let lines =
        whole.into_iter().chain(elements).map(|(name, meaning)| format!("\n  {name:<16}{meaning}"));
    format!("{examples}\n\nEL is one of:{}", String::from_iter(lines))
}

fn push(values: &mut NamedValues, name: &str, value: &str) -> Result<()> {
    let parts = match &*name.to_lowercase() {
        "street" => parse::street(value),
        "number" => parse::number(value).into_iter().filter(|(_, part)| !part.is_empty()).collect(),
        _ => return Ok(values.push(name, value).map(drop)?),
    };
    Ok(parts.iter().try_for_each(|(element, part)| values.push(element.name(), part).map(drop))?)
}

/// Takes `EL=VALUE` pairs, or the words of a one-line address.
pub(crate) fn address(words: &[String], view: Option<&View<'_>>) -> Result<NamedValues> {
    let mut values = NamedValues::new();
    if words.is_empty() || words.iter().any(|word| word.contains('=')) {
        for word in words {
            let (name, value) = word
                .split_once('=')
                .ok_or_else(|| anyhow!("{word:?} is not EL=VALUE, such as RD=Maple"))?;
            push(&mut values, name.trim(), value)?;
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

/// Joins `--point 44.01 -72.52`, as a map's coordinates are pasted, into the one value that the flag
/// takes. The longitude would otherwise be read as a flag.
pub(crate) fn with_points_joined(arguments: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut joined: Vec<OsString> = Vec::new();
    let degrees = |word: &OsString| word.to_str()?.trim_end_matches(',').parse::<f64>().ok();
    for word in arguments {
        if let [.., flag, last] = &mut joined[..]
            && flag == "--point"
            && let Some((latitude, longitude)) = degrees(last).zip(degrees(&word))
        {
            *last = format!("{latitude},{longitude}").into();
        } else {
            joined.push(word);
        }
    }
    joined
}
