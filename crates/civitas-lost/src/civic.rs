//! The `civic` location profile (RFC 5139 and RFC 6848).

use civitas::Element::{self, *};
use civitas::{Address, Namespace};
use roxmltree::Node;

use crate::exception::{Exception, ExceptionKind::LocationInvalid};
use crate::xml::{self, Writer};

const MAX_ELEMENTS: usize = 100;
/// That of an unknown element is echoed, and one declaration can serve them all.
const MAX_NAMESPACE_LEN: usize = 512;
/// The order that RFC 5139's schema requires. Extensions follow.
const SCHEMA_ORDER: [Element; 31] = [
    Country, A1, A2, A3, A4, A5, A6, Prm, Prd, Rd, Sts, Pod, Pom, RdSec, RdBr, RdSubBr, Hno, Hns,
    Lmk, Loc, Flr, Nam, Pc, Bld, Unit, Room, Seat, Plc, Pcn, PoBox, AddCode,
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Civic {
    pub address: Address,
    /// The namespace and name of each element that Civitas does not know.
    pub unknown: Vec<(String, String)>,
}

pub(crate) fn read(container: Node<'_, '_>) -> Result<Civic, Exception> {
    let mut civic = Civic::default();
    let mut values = Vec::with_capacity(12);
    for child in xml::elements(container) {
        if values.len() + civic.unknown.len() == MAX_ELEMENTS {
            return Err(LocationInvalid
                .because(format!("the address has more than {MAX_ELEMENTS} elements")));
        }
        let (namespace, name) = (child.tag_name().namespace(), child.tag_name().name());
        // Whatever namespace the container has, misspelt or not, is meant as RFC 5139's.
        let meant = if namespace == container.tag_name().namespace() {
            Some(Namespace::Ca.uri())
        } else {
            namespace
        };
        match Element::from_xml(meant.unwrap_or_default(), name) {
            Some(element) => values.push((element, xml::text(child))),
            None if namespace.is_some_and(|uri| uri.len() > MAX_NAMESPACE_LEN) => {
                let problem = format!("has a namespace of more than {MAX_NAMESPACE_LEN} bytes");
                return Err(LocationInvalid.because(format!("an element {problem}")));
            }
            None => civic.unknown.push((namespace.unwrap_or_default().into(), name.into())),
        }
    }
    civic.unknown.sort();
    civic.unknown.dedup();
    values.sort_by_key(|(element, _)| *element);
    civic.address = Address::with_capacity(96);
    for repeats in values.chunk_by(|a, b| a.0 == b.0) {
        match &repeats[0] {
            (Lmkp, _) => civic
                .address
                .set(Lmkp, &Vec::from_iter(repeats.iter().map(|(_, part)| &**part)).join(" ")),
            (element, value) if repeats.iter().all(|(_, other)| other == value) => {
                civic.address.set(*element, value)
            }
            (element, _) => {
                return Err(LocationInvalid.because(format!("{element} has two different values")));
            }
        }
    }
    Ok(civic)
}

/// A `civicAddress`.
pub fn write(address: &Address, out: &mut Writer) {
    out.open("civicAddress").attribute("xmlns", Namespace::Ca.uri());
    for (element, value) in
        SCHEMA_ORDER.into_iter().filter_map(|element| Some((element, address.get(element)?)))
    {
        // The schema takes only capitals here.
        if element == Country {
            out.leaf("country", &value.to_uppercase())
        } else {
            out.leaf(element.name(), value)
        };
    }
    for (element, value) in
        address.iter().filter(|(element, _)| element.namespace() != Namespace::Ca)
    {
        out.open(element.name())
            .attribute("xmlns", element.namespace().uri())
            .text(value)
            .close(element.name());
    }
    out.close("civicAddress");
}
