//! `civitas capacity`. Its arithmetic has unit tests, and no test asserts a speed.

use crate::support::Sandbox;

#[test]
fn it_measures_each_kind_of_request_and_writes_a_report_that_stands_alone() {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    let report =
        sandbox.json("capacity db --step-seconds 0.05 --objective-ms 60000 --html out.html");
    assert_eq!(report["measured"]["addresses"], 83);
    for kind in ["validation", "routing", "polling"] {
        let steps = report["measured"][kind]["steps"].as_array().unwrap();
        assert!(steps.len() == 7 && steps.iter().all(|step| step["rate"].as_f64() > Some(0.0)));
    }
    assert_eq!(report["extrapolated"]["spikes"][0]["stale_records"], 6667);
    let html = sandbox.read("out.html");
    assert_eq!(html.matches("<svg").count(), 3);
    assert!(html.contains("Extrapolated") && !html.contains("src=") && !html.contains("href="));

    sandbox.ok("import bare larch/data/boundaries.geojson");
    sandbox.fails("capacity bare", &["no addresses"]);
    sandbox.fails("capacity db --poll-seconds 0", &["--poll-seconds"]);
}
