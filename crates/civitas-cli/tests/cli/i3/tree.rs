//! Servers that learn their tree by LoST-Sync. West pushes to the state, and the state pulls from East.

use chrono::{DateTime, SecondsFormat, SubsecRound, TimeDelta, Utc};

use super::*;
use crate::support::http::free_address;

/// A town that passes from West to East, and a point in it.
const MIDWAY: [&str; 2] = ["A1=VT A3=Midway", "44.5 -72.5"];

fn boundary(name: &str, west: f64, east: f64) -> String {
    let properties = json!({ "NGUID": name, "ServiceURN": "urn:service:sos", "ServiceURI": format!("sip:sos@{name}.example") });
    let ring = json!([[west, 44], [east, 44], [east, 45], [west, 45], [west, 44]]);
    let feature = json!({ "type": "Feature", "properties": properties, "geometry": { "type": "Polygon", "coordinates": [ring] } });
    json!({ "type": "FeatureCollection", "features": [feature] }).to_string()
}

fn points(towns: &[(&str, f64)]) -> String {
    let rows =
        towns.iter().map(|(town, longitude)| format!("{town},VT,{town},Main,1,44.5,{longitude}\n"));
    format!("key,A1,A3,RD,HNO,latitude,longitude\n{}", String::from_iter(rows))
}

struct Tree {
    sandbox: Sandbox,
    /// Of the state, West and East.
    addresses: [String; 3],
}

impl Tree {
    fn new() -> Self {
        let sandbox = Sandbox::new();
        drop(civitas::Writer::create(sandbox.path("state"), "UTC").unwrap());
        sandbox
            .write("west.csv", points(&[("Weston", -73.5), ("Midway", -72.5)]))
            .write("east.csv", points(&[("Easton", -71.5)]));
        for (name, west, east) in [("west", -74.0, -72.0), ("east", -72.0, -71.0)] {
            sandbox.write(&format!("{name}.geojson"), boundary(name, west, east));
            sandbox.ok(&format!("import {name} {name}.csv {name}.geojson"));
        }
        Self { sandbox, addresses: [(); 3].map(|()| free_address()) }
    }

    /// The interval is too long to have any part in what happens.
    fn start(&self, name: &str, more: &str) -> Served {
        let [state, west, east] = &self.addresses;
        let (own, peers) = match name {
            "state" => (
                state,
                format!(
                    "{{ name = 'west.example', addresses = ['127.0.0.1'] }}, {{ name = 'east.example', pull_from = 'http://{east}/sync' }}"
                ),
            ),
            "west" => {
                (west, format!("{{ name = 'state.example', push_to = 'http://{state}/sync' }}"))
            }
            _ => (east, String::new()),
        };
        let parent = if name == "state" { "" } else { "parent = 'state.example'" };
        let urls = format!(
            "{{ 'state.example' = 'http://{state}', 'west.example' = 'http://{west}', 'east.example' = 'http://{east}' }}"
        );
        let sync =
            format!("state = '{name}.sync'\ninterval_seconds = 3600\npeer = [{peers}{more}]");
        let config = format!(
            "name = '{name}.example'\nlisten = '{own}'\nrate.sync.per_second = 0\n[federation]\n{parent}\nurls = {urls}\n[sync]\n{sync}"
        );
        self.sandbox.serve(name, &config)
    }

    fn plan_annexation(&self, instant: DateTime<Utc>) {
        let head = format!("title = 'East annexes Midway'\neffective = {}\n", instant.to_rfc3339());
        self.sandbox.write("midway.csv", points(&[("Midway", -72.5)]));
        for (name, west, east, step) in [
            ("west", -74.0, -73.0, "keys = ['Midway']\nretire = true"),
            ("east", -73.0, -71.0, "add = 'midway.csv'"),
        ] {
            self.sandbox.write(&format!("{name}.geojson"), boundary(name, west, east));
            self.sandbox.write(
                "plan.toml",
                format!("{head}[[step]]\n{step}\n[[step]]\nadd = '{name}.geojson'"),
            );
            self.sandbox.ok(&format!("plan {name} plan.toml"));
        }
    }
}

#[test]
pub(super) fn a_tree_forms_itself_moves_at_a_planned_instant_and_loses_nothing_on_a_restart() {
    let tree = Tree::new();
    let [west, east, state] = ["west", "east", "state"].map(|name| tree.start(name, ""));
    let places = [
        "A3=Weston",
        "44.5 -73.5",
        MIDWAY[0],
        MIDWAY[1],
        "A3=Easton",
        "44.5 -71.5",
        "A3=Nowhere",
        "46 -72",
    ];
    let referrals = |state: &Served| places.map(|place| state.refers(place));
    let before = ["west", "west", "west", "west", "east", "east", "", ""];
    eventually("the state learned of both", || referrals(&state) == before);
    let route = |from: &Served| {
        tree.sandbox.json(&format!("query {} --point 44.5,-72.5 --recursive", from.url))["path"]
            .clone()
    };
    assert_eq!(route(&east), json!(["east.example", "state.example", "west.example"]));

    let instant = Utc::now().trunc_subsecs(0) + TimeDelta::seconds(10);
    tree.plan_annexation(instant);
    let expires = format!("expires=\"{}\"", instant.to_rfc3339_opts(SecondsFormat::Secs, true));
    eventually("the children said when they would change", || {
        east.pull_all().matches(&expires).count() == 2
            && state.pull_all().matches(&expires).count() == 4
    });
    drop(state);
    let (state, mut times_before) = (tree.start("state", ""), 0);
    eventually("Midway was East's", || {
        let referred = MIDWAY.map(|place| state.refers(place));
        if Utc::now() < instant {
            assert_eq!(referred, ["west"; 2]);
            times_before += 1;
        }
        referred == ["east"; 2] && !state.pull_all().contains(&expires)
    });
    println!(
        "every referral had moved {} ms after the instant",
        (Utc::now() - instant).num_milliseconds()
    );
    let after = ["west", "west", "east", "east", "east", "east", "", ""];
    assert!(times_before > 0 && referrals(&state) == after);
    assert_eq!(route(&west), json!(["west.example", "state.example", "east.example"]));

    let published = [&state, &west].map(Served::pull_all);
    drop((state, west, east));
    let state = tree.start("state", "");
    assert_eq!(referrals(&state), after);
    let west = tree.start("west", "");
    eventually("West pushed again", || {
        west.metric(r#"peer_messages_total{message="push",result="ok"}"#) == 2
    });
    assert_eq!([&state, &west].map(Served::pull_all), published);
}

#[test]
pub(super) fn coverage_passes_up_every_level_and_so_does_its_loss() {
    let tree = Tree::new();
    drop(civitas::Writer::create(tree.sandbox.path("guide"), "UTC").unwrap());
    let guide = tree.sandbox.serve("guide", "rate.sync.per_second = 0\n[[sync.peer]]\nname = 'state.example'\naddresses = ['127.0.0.1']");
    assert_eq!(guide.get("/readyz").status(), 503);
    let state = tree
        .start("state", &format!(", {{ name = 'guide.example', push_to = '{}/sync' }}", guide.url));
    let _west = tree.start("west", "");
    eventually("the guide learned of it", || {
        MIDWAY.map(|place| guide.refers(place)) == ["state"; 2]
    });
    assert_eq!(guide.get("/readyz").status(), 200);

    let instant = (Utc::now() + TimeDelta::seconds(4)).to_rfc3339();
    let step = "[[step]]\nkeys = ['west']\nretire = true";
    tree.sandbox.write("plan.toml", format!("title = 'No more'\neffective = {instant}\n{step}"));
    tree.sandbox.ok("plan west plan.toml --force");
    eventually("the area was deleted", || MIDWAY.map(|place| guide.refers(place)) == ["state", ""]);
    assert_eq!([&state, &guide].map(|server| server.metric("sync_mappings")), [1, 1]);
    assert!(!guide.pull_all().contains("geodetic"));
}
