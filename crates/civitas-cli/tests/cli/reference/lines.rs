//! The line that Civitas prints for each point of the real files.

use std::collections::HashMap;

use civitas::{Address, CheckOptions, Kind, Snapshot};
use rayon::prelude::*;

use super::files::{FILES, profile_of};
use super::sandbox;

#[test]
#[ignore = "needs CIVITAS_REFERENCE and GDAL"]
fn every_point_is_valid_as_its_own_line_and_leads_back_to_its_site() {
    let reference = sandbox();
    let strangers = reference.path("ref/data/strangers").read_dir().unwrap();
    let strangers =
        strangers.map(|file| format!("strangers/{}", file.unwrap().file_name().display()));
    let (mut points, mut failures) = (0, Vec::new());
    for file in FILES.iter().map(|(file, ..)| file.to_string()).chain(strangers) {
        let sandbox = sandbox();
        if sandbox.run(&format!("import db ref/data/{file} {}", profile_of(&file))).status == 2 {
            assert!(file.starts_with("strangers/"), "{file}");
            continue;
        }
        let snapshot = Snapshot::open(sandbox.path("db")).unwrap();
        let (view, mut sites) = (snapshot.now(), HashMap::<_, Vec<Address>>::new());
        for version in view.matches(Kind::Point, []).unwrap() {
            let address = version.unwrap().record().address().clone();
            sites.entry(address.to_string().to_lowercase()).or_default().push(address);
            points += 1;
        }
        // Where the data has one line twice, either site will do.
        failures.par_extend(sites.par_iter().filter_map(|(_, alike)| {
            let line = alike[0].to_string();
            let read = view.read_line(&line, &Address::new()).unwrap().unwrap_or_default();
            let matched =
                view.check(&read, &CheckOptions::default().matched(true)).unwrap().matched;
            let is_own = |site: &Address| {
                matched.as_ref().is_some_and(|m| m.is_within(site) && site.is_within(m))
            };
            (!alike.iter().any(is_own))
                .then(|| format!("{file}: {line} is {:?}, read as {read:?}", alike[0]))
        }));
    }
    println!("{points} points");
    assert!(points > 300_000);
    assert!(
        failures.is_empty(),
        "{} failed: {:#?}",
        failures.len(),
        &failures[..failures.len().min(20)]
    );
}
