//! Square service boundaries around some positions, so that only the right site has the right route.

use std::collections::BTreeSet;

use anyhow::Result;
use civitas::{Area, Import, Kind, Position, Record, Region, Service};

/// Adds a square of `side` degrees wherever there is one of `positions`, each a longitude and latitude.
pub fn add(
    import: &mut Import,
    side: f64,
    positions: impl IntoIterator<Item = [f64; 2]>,
) -> Result<()> {
    let source = import.source("squares", Kind::Boundary)?;
    let cells = positions.into_iter().map(|position| position.map(|at| (at / side).floor() as i32));
    for [x, y] in BTreeSet::from_iter(cells) {
        let corner = |[east, north]: [i32; 2]| {
            Position::new(f64::from(y + north) * side, f64::from(x + east) * side)
        };
        let ring =
            [[0, 0], [1, 0], [1, 1], [0, 1]].map(corner).into_iter().collect::<Result<_, _>>()?;
        let mut service = Service::new(Service::SOS);
        service.uris.push(format!("sip:{x}.{y}@example.org"));
        let region = Region::Area(Area::new(&[vec![ring]])?);
        import.add(source, &Record::boundary(format!("{x} {y}"), service, region), 0)?;
    }
    Ok(())
}
