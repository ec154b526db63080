//! The settings and flags for slivers and stacks. The responder's own tests have the details.

use super::*;

/// East and west are 8 m apart, and the campus lies in the west.
const BOUNDARIES: &str = r#"key,service,uri,wkt
west,urn:service:sos,sip:west@example.org,"POLYGON((-72.6 44,-72.5001 44,-72.5001 44.1,-72.6 44.1,-72.6 44))"
east,urn:service:sos,sip:east@example.org,"POLYGON((-72.5 44,-72.4 44,-72.4 44.1,-72.5 44.1,-72.5 44))"
a,urn:service:sos.police,sip:sheriff@example.org,"POLYGON((-72.6 44,-72.4 44,-72.4 44.1,-72.6 44.1,-72.6 44))"
b,urn:service:sos.police,sip:campus@example.org,"POLYGON((-72.56 44.01,-72.54 44.01,-72.54 44.03,-72.56 44.01))"
"#;
const POLICE: &str = "urn:emergency:service:sos.police";

fn county() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("b.csv", BOUNDARIES).ok("import db b.csv");
    sandbox
}

#[test]
fn a_sliver_is_routed_within_the_distance_that_is_set() {
    let (sandbox, route) = (county(), "route db --point 44.05,-72.50002");
    let found = sandbox.json(route);
    assert_eq!([&found["basis"], &found["mappings"][0]["key"]], ["nearest_boundary", "east"]);
    assert_eq!(sandbox.run(&format!("{route} --sliver-metres 5")).status, 1);
    let sphere = find_shape("", "Sphere", "<pos>44.05 -72.50008 90</pos><radius>1</radius>");
    for (config, expected) in [("", "sip:west@"), ("mapping.sliver_metres = 0", "<errors")] {
        assert!(post(&sandbox.serve("db", config).url, &sphere).body.contains(expected));
    }
}

#[test]
fn only_the_services_that_are_listed_stack() {
    let sandbox = county();
    let route = format!("route db --point 44.015,-72.545 --service {POLICE} --stacked");
    assert_eq!(sandbox.ok(&route), "sip:campus@example.org  b\nsip:sheriff@example.org  a\n");
    let ask = |server: &Served, position: &str| {
        let request = find_shape("", "Point", &format!("<pos>{position}</pos>"));
        let response = post(&server.url, &request.replace("urn:service:sos", POLICE)).body;
        ["<mapping ", "<serviceBoundary", "<warnings"].map(|tag| response.matches(tag).count())
    };
    assert_eq!(ask(&sandbox.serve("db", ""), "44.015 -72.545"), [1, 1, 0]);
    let stacking = sandbox.serve("db", "mapping.stacked = ['urn:service:sos.police']");
    assert_eq!(ask(&stacking, "44.015 -72.545"), [2, 2, 0]);
    // A client that cached the sheriff's boundary would never hear of the campus.
    assert_eq!(ask(&stacking, "44.05 -72.45"), [1, 0, 0]);
}
