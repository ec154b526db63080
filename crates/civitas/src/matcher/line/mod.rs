//! One-line addresses. With data to go by, `resolve` reads them against it; this reads them by
//! their form.

mod align;
mod meaning;
mod reading;
mod resolve;
mod split;
mod words;

pub use meaning::{Meaning, abbreviation, meaning, place, street_identity};
pub use split::{is_common_type, is_standard_word, is_state, number, street};

pub use crate::types::address::text::is_invisible;

use crate::types::address::place_name::{self, PlaceName};
use crate::types::address::{Address, Element, text};

/// The likeliest reading of a line, with the values that are `known` apart from it, which prevail.
/// `None` if it is no address at all.
pub fn line(line: &str, known: &Address) -> Option<Address> {
    let line = words::tidy(line);
    let reading = reading::readings(&words::split(&line)?, known).next()?;
    let places = reading.places(|_, is_only| !is_only);
    let mut address =
        Address::from_iter(reading.site().iter().chain(&places).chain(&reading.values));
    address = merged(&address, known).unwrap_or(address);
    address.extend(known);
    Some(address)
}

/// What a line says together with what is `known`, unless they disagree. A second name for the
/// town is kept as a part of it.
fn merged(said: &Address, known: &Address) -> Option<Address> {
    let mut address = known.clone();
    for (element, value) in said {
        let Some(own) = known.get(element) else {
            address.set(element, value);
            continue;
        };
        let agrees = match element {
            Element::A1 => place_name::region(own) == place_name::region(value),
            Element::Country => place_name::country(own) == place_name::country(value),
            Element::Pc => place_name::postcode(own) == place_name::postcode(value),
            Element::A2 | Element::A3 => PlaceName::new(own).core == PlaceName::new(value).core,
            _ => text::same_value(element, own, value, true),
        };
        if !agrees
            && element == Element::A3
            && said.get(Element::A4).or(known.get(Element::A4)).is_none()
        {
            address.set(Element::A4, value);
        } else if !agrees {
            return None;
        }
    }
    Some(address)
}

#[cfg(test)]
mod tests {
    use super::split::tests::spelled;
    use super::*;

    #[test]
    fn the_likeliest_reading_comes_first() {
        for (written, expected) in [
            (
                "12 N Main St, Apt 4, Alder, VT 05401-1234",
                "A1=VT|A3=Alder|RD=Main|PRD=N|STS=St|HNO=12|UNIT=4|PC=05401|PCE=1234",
            ),
            (
                "12 1/2 Otter Creek Hwy New Haven VT",
                "A1=VT|A3=New Haven|RD=Otter Creek|STS=Hwy|HNO=12|HNS=1/2",
            ),
            ("7 Elm St, Alder, Ash County", "A2=Ash County|A3=Alder|RD=Elm|STS=St|HNO=7"),
            ("7 Elm St, Alder, New York 10001", "A1=NY|A3=Alder|RD=Elm|STS=St|HNO=7|PC=10001"),
            ("7 Elm St, New York", "A3=New York|RD=Elm|STS=St|HNO=7"),
            ("7 Elm St, Alder, Washington, VT", "A1=VT|A2=Washington|A3=Alder|RD=Elm|STS=St|HNO=7"),
            ("23C Maple St, Apt 4", "RD=Maple|STS=St|HNO=23|HNS=C|UNIT=4"),
            ("Potsdamer Platz 8, Berlin", "A3=Berlin|RD=Potsdamer Platz|HNO=8"),
            ("7 Elm Ct", "RD=Elm|STS=Ct|HNO=7"),
            ("7 K St NW, Orlo", "A3=Orlo|RD=K|STS=St|POD=NW|HNO=7"),
            ("7 Elm St NE 55401", "RD=Elm|STS=St|POD=NE|HNO=7|PC=55401"),
            ("7 County Road 1464", "RD=1464|STP=County Road|HNO=7"),
            ("7 Elm St, Orlo, CA.", "A1=CA|A3=Orlo|RD=Elm|STS=St|HNO=7"),
            ("7 Elm St Apt 2 Orlo, VT", "A1=VT|A3=Orlo|RD=Elm|STS=St|HNO=7|UNIT=2"),
            ("7 Box Canyon Rd, 2nd Floor", "RD=Box Canyon|STS=Rd|HNO=7|FLR=2"),
            ("Orlo Mall, 7 Elm St #3, Orlo", "A3=Orlo|RD=Elm|STS=St|HNO=7|UNIT=3|LMK=Orlo Mall"),
            (
                "7 Elm St, Orlo, ON K0Z 1Z0, CA",
                "country=CA|A1=ON|A3=Orlo|RD=Elm|STS=St|HNO=7|PC=K0Z 1Z0",
            ),
            (
                "7 Elm St, Orlo, Ohio 440011234",
                "A1=OH|A3=Orlo|RD=Elm|STS=St|HNO=7|PC=44001|PCE=1234",
            ),
        ] {
            assert_eq!(spelled(&line(written, &Address::new()).unwrap()), expected);
        }
    }
}
