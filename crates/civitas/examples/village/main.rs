//! Builds a database from records in memory, and asks about one house before and after a renaming.

mod data;

use civitas::{Policy, Service};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let directory = tempfile::tempdir()?;
    let (snapshot, home) = (data::build(&directory)?.snapshot()?, data::house("12", "Maple"));
    for view in [2, 3].map(|month| snapshot.as_of(data::month(month))) {
        let is_valid = view.validate(&home, Policy::Lenient)?.is_valid();
        let service = view.route(&home.clone().into(), Service::SOS)?.into_service();
        println!("{}: valid {is_valid}, {:?}", view.instant(), service.map(|own| own.uris));
    }
    Ok(())
}
