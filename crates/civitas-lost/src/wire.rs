//! The parts of LoST that `civitas-i3` builds its messages from. They may change in any release.

use civitas::Region;
use roxmltree::Node;

pub use crate::civic::write as write_address;
use crate::exception::Exception;
use crate::exception::ExceptionKind::LocationInvalid;
pub use crate::geodetic::write_area;
pub use crate::poll::versions;
pub use crate::xml::{LOST, Writer, decode, elements, named, parse, read_time, text, write_time};
use crate::{civic, geodetic};

/// One part of a `<serviceBoundary>`, or `None` if it is in neither profile.
pub fn read_region(part: Node<'_, '_>) -> Result<Option<Region>, Exception> {
    let invalid = |cause: String| LocationInvalid.because(cause);
    Ok(match part.tag_name().name() {
        "civicAddress" => {
            let civic = civic::read(part)?;
            // Without that element, the region would be larger than was meant.
            if let Some((_, name)) = civic.unknown.first() {
                return Err(invalid(format!("{name} is not a civic element")));
            }
            Some(Region::Civic(vec![civic.address]))
        }
        "Polygon" => {
            let area = civitas::Area::new(&[geodetic::read_polygon(part)?]);
            Some(Region::Area(area.map_err(|error| invalid(error.to_string()))?))
        }
        name if geodetic::SHAPES.contains(&name) => {
            let area = geodetic::read(part)?.area().cloned();
            Some(Region::Area(area.ok_or_else(|| invalid(format!("a {name} encloses nothing")))?))
        }
        _ => None,
    })
}
