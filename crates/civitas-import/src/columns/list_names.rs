//! The headers of lists as people keep them, which are looser than a GIS file's.

use super::{meaning, normalize_name};

/// Whose address it is. One that is only for post comes last.
const QUALIFIERS: [&str; 16] = [
    "service",
    "physical",
    "site",
    "location",
    "premises",
    "premise",
    "property",
    "customer",
    "subscriber",
    "business",
    "home",
    "street",
    "address",
    "mailing",
    "mail",
    "billing",
];
const LINES: [&str; 10] = [
    "address",
    "addr",
    "addressline",
    "addrline",
    "streetaddress",
    "street",
    "streetline",
    "line",
    "adresse",
    "location",
];
/// Each header, then others that mean the same.
const OTHERS: [&[&str]; 4] = [
    &["city", "town", "citytown", "cityortown", "towncity", "ville"],
    &[
        "state",
        "stateprovince",
        "stateorprovince",
        "provincestate",
        "stateprov",
        "province",
        "region",
    ],
    &[
        "zip",
        "zipcode",
        "postalcode",
        "postcode",
        "postal",
        "zippostal",
        "zippostalcode",
        "zipcode4",
    ],
    &["county"],
];

fn usual(name: &str) -> Option<&'static str> {
    let (stem, line) = name.split_at(name.trim_end_matches(['1', '2', '3']).len());
    match line {
        _ if !LINES.contains(&stem) => {
            OTHERS.iter().find(|names| names.contains(&name)).map(|names| names[0])
        }
        "" | "1" => Some("address1"),
        "2" => Some("address2"),
        _ => Some("address3"),
    }
}

/// The headers of a list, with each that is known only in lists put in its usual form, such as
/// `address1` for `Service Address Line 1`. Of two with one meaning, only the likelier is.
pub(crate) fn list_names(columns: &[String]) -> Vec<String> {
    let mut names = columns.to_vec();
    let role = |name: &str| meaning(name).map(|meaning| meaning.role);
    for qualifier in std::iter::once("").chain(QUALIFIERS) {
        for at in 0..names.len() {
            let name = normalize_name(&names[at]);
            let Some(usual) = name.strip_prefix(qualifier).and_then(usual) else { continue };
            let is_taken = |other: &String| {
                other == usual || role(other).is_some() && role(other) == role(usual)
            };
            let is_later_line =
                matches!(usual, "address2" | "address3") && !names.iter().any(|n| n == usual);
            if is_later_line || role(&names[at]).is_none() && !names.iter().any(is_taken) {
                names[at] = usual.to_owned();
            }
        }
    }
    names
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn usual_headers_are_understood_and_a_mailing_address_comes_last() {
        let names = |header: &str| {
            list_names(&Vec::from_iter(header.split(',').map(String::from))).join(",")
        };
        assert_eq!(
            names("Address Line 1,Address Line 2,City/Town,state_province,ZIP/Postal Code"),
            "address1,address2,city,state,zip"
        );
        assert_eq!(names("Mailing Address,Service Address"), "Mailing Address,address1");
        assert_eq!(names("number,street,town"), "number,street,town");
    }
}
