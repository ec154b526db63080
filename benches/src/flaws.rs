//! The mistakes that people make in an address, after which its site can still be told.

use civitas::Address;
use civitas::Element::{self, *};
use fastrand::Rng;

const STATES: &str = "CA California,IA Iowa,IL Illinois,IN Indiana,KS Kansas,KY Kentucky,\
    MA Massachusetts,MO Missouri,NE Nebraska,NM New Mexico,OH Ohio,OK Oklahoma,PA Pennsylvania,\
    TN Tennessee,VT Vermont,WI Wisconsin";
const STREET: [Element; 6] = [Prd, Stp, Rd, Sts, Pod, Pom];

/// Doubles, drops or adds a letter, though never the first.
fn misspelt(word: &str, rng: &mut Rng) -> String {
    let mut letters = Vec::from_iter(word.chars());
    let at = rng.usize(1..letters.len());
    match rng.u8(..3) {
        0 => letters.insert(at, letters[at]),
        1 => drop(letters.remove(at)),
        _ => letters.insert(at, ['a', 'e', 'i', 'o', 'u'][rng.usize(..5)]),
    }
    String::from_iter(letters)
}

/// Each flaw that `address` can have, by name. `postal_town` is another town with its postal code.
pub fn flawed(
    address: &Address,
    postal_town: Option<&str>,
    rng: &mut Rng,
) -> Vec<(&'static str, Address)> {
    let get = |element| address.get(element).filter(|value| !value.is_empty());
    let mut all = Vec::new();
    let mut add = |name, changes: &[(Element, &str)]| {
        let changed = address.iter().chain(changes.iter().copied()).collect::<Address>();
        all.push((name, changed.iter().filter(|(_, value)| !value.is_empty()).collect()));
    };
    add("country USA", &[(Country, "USA")]);
    add("wrong county", &[(A2, "Lowell County")]);
    let state = STATES.split(',').find_map(|state| state.strip_prefix(get(A1)?));
    if let Some(state) = state {
        add("state in full", &[(A1, state)]);
    }
    if let Some(town) = get(A3).filter(|town| town.len() > 3) {
        add("misspelt town", &[(A3, &misspelt(town, rng))]);
        add("town only in PCN", &[(A3, ""), (Pcn, postal_town.unwrap_or(town))]);
    }
    if let Some(town) = postal_town {
        add("postal town in A3", &[(A3, town)]);
    }
    if let Some(number) = get(Hno) {
        let parting = if get(Hns).is_some_and(|suffix| suffix.starts_with(char::is_numeric)) {
            " "
        } else {
            ""
        };
        let whole = [number, parting, get(Hns).unwrap_or("A")].concat();
        add("suffix in the number", &[(Hno, &whole), (Hns, "")]);
    }
    let whole = Vec::from_iter(STREET.into_iter().filter_map(get)).join(" ");
    add("whole street in RD", &STREET.map(|e| (e, if e == Rd { whole.as_str() } else { "" })));
    if let Some(name) = get(Rd).filter(|name| name.len() > 4 && !name.contains(char::is_numeric)) {
        add("misspelt street", &[(Rd, &misspelt(name, rng))]);
    }
    all
}
