// The database that the documentation's examples include.

use civitas::Element::{A3, Hno, Rd};
use civitas::chrono::{DateTime, TimeZone, Utc};
use civitas::{
    Address, Area, Import, Kind, Plan, Position, Record, Region, Selector, Service, Step, Writer,
};

/// The start of a month of 2131.
pub(crate) fn month(number: u32) -> DateTime<Utc> {
    Utc.with_ymd_and_hms(2131, number, 1, 0, 0, 0).unwrap()
}

/// An address in Alder.
pub(crate) fn house(number: &str, street: &str) -> Address {
    Address::from([(A3, "Alder"), (Rd, street), (Hno, number)])
}

/// Change 1 imports three houses and a boundary. Change 2 renames Maple as Sugarbush in March 2131.
pub(crate) fn build(directory: &tempfile::TempDir) -> civitas::Result<Writer> {
    let mut import = Import::new();
    let points = import.source("points", Kind::Point)?;
    let houses =
        [("a", "12", "Maple", -72.52), ("b", "14", "Maple", -72.519), ("c", "7", "Mill", -72.51)];
    for (row, (key, number, street, longitude)) in (1..).zip(houses) {
        let point = Record::point(key, house(number, street));
        import.add(points, &point.with_position(Position::new(44.01, longitude)?), row)?;
    }

    let corners = [(44.0, -72.55), (44.0, -72.5), (44.03, -72.5), (44.03, -72.55)];
    let ring = corners.into_iter().map(|(latitude, longitude)| Position::new(latitude, longitude));
    let area = Area::new(&[vec![ring.collect::<Result<_, _>>()?]])?;
    let mut service = Service::new(Service::SOS);
    service.uris.push("sip:sos@alder.example".into());
    let boundaries = import.source("boundaries", Kind::Boundary)?;
    import.add(boundaries, &Record::boundary("alder", service, Region::Area(area)), 4)?;

    let mut writer = Writer::create(directory, "UTC")?;
    writer.import(import)?.commit()?;
    let maple = Selector::new().values(Address::from([(Rd, "Maple")]));
    let rename = Step::set(maple, Address::from([(Rd, "Sugarbush")]));
    writer.plan(Plan::new("Rename Maple", month(3)).step(rename))?.commit()?;
    Ok(writer)
}
