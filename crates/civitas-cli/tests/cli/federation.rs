//! Three servers on loopback: Larch County, a state above it, and a neighbour.

use serde_json::json;

use crate::support::http::{self, Message, find, free_address, post};
use crate::support::{RENAMED, Sandbox, Served, dns};

const MAPLE: &str = "A1=VT A2=Larch A3=Alder RD=Maple HNO=12";

struct Tree {
    sandbox: Sandbox,
    resolver: String,
    neighbour: Served,
    _others: [Served; 2],
}

/// The neighbour finds the state by DNS, and the state has its children's URLs.
fn tree(more_of_the_state: &str, more_urls: &str) -> Tree {
    let sandbox = Sandbox::larch();
    sandbox.ok("plan db larch/changes/rename.toml");
    sandbox.write("own.csv", "uri,A1\nsip:own@example.org,ZZ\n").ok("import small own.csv");
    let addresses = [(); 3].map(|()| free_address());
    let records = ["larch", "state", "neighbour"].iter().zip(&addresses);
    let resolver = dns::serve(
        records
            .map(|(name, at)| {
                dns::naptr(
                    &format!("{name}.example"),
                    [1, 1],
                    "u",
                    "LoST:http",
                    &format!("http://{at}/"),
                )
            })
            .collect(),
    );
    let [larch, state, neighbour] = &addresses;
    let outgoing = format!("[outgoing]\nresolver = '{resolver}'\ntimeout_seconds = 2");
    let child = |name: &str, address: &str| {
        format!(
            "name = '{name}.example'\nlisten = '{address}'\n{outgoing}\n[federation]\nparent = 'state.example'"
        )
    };
    let state = format!(
        "name = 'state.example'\nlisten = '{state}'\n{outgoing}\n[federation.urls]\n'larch.example' = 'http://{larch}'\n{more_urls}\n\
        [[federation.child]]\nname = 'larch.example'\ncivic = [{{ A1 = 'VT', A2 = 'Larch' }}]\narea = 'larch/data/boundaries.geojson'\n{more_of_the_state}"
    );
    let _others = [sandbox.serve("db", &child("larch", larch)), sandbox.serve("small", &state)];
    Tree {
        neighbour: sandbox.serve("small", &child("neighbour", neighbour)),
        sandbox,
        resolver,
        _others,
    }
}

#[test]
fn recursion_and_redirects_reach_the_same_answer_by_the_same_path() {
    let Tree { sandbox, resolver, neighbour, _others } = tree("", "");
    for how in ["--recursive", ""] {
        let ask = |what: &str| {
            sandbox.json(&format!("query neighbour.example {what} {how} --resolver {resolver}"))
        };
        let answer = ask(&format!("{MAPLE} --as-of {RENAMED}"));
        assert_eq!(answer["path"], json!(["neighbour.example", "state.example", "larch.example"]));
        assert_eq!([&answer["as_of"], &answer["suggestions"][0]["RD"]], [RENAMED, "Sugarbush"]);
        assert_eq!(
            ask("--point 44.01,-72.48 --radius 50")["mappings"][0]["uris"],
            json!(["sip:sos@birchfield.example"])
        );
        assert_eq!(
            ask("--point 44.01,-72.48 --list --service urn:service:sos")["services"],
            json!(["urn:service:sos.fire"])
        );
    }
    assert!(
        post(&neighbour.url, &find("", MAPLE, ""))
            .body
            .contains(r#"<redirect xmlns="urn:ietf:params:xml:ns:lost1" target="state.example""#)
    );
}

#[test]
fn a_loop_is_detected_by_servers_and_by_the_client() {
    // The state gives the neighbour a county that the neighbour knows nothing of.
    let Tree { sandbox, resolver, _others, neighbour: _neighbour } =
        tree("[[federation.child]]\nname = 'neighbour.example'\ncivic = [{ A1 = 'NH' }]", "");
    for how in ["--recursive", ""] {
        sandbox.fails(
            &format!("query neighbour.example A1=NH {how} --resolver {resolver}"),
            &["loop", "neighbour.example"],
        );
    }
}

#[test]
fn an_upstream_that_is_dead_silent_or_senseless_gets_its_error() {
    let (seen, requests) = std::sync::mpsc::channel();
    let silent =
        http::mock(move |mut stream| _ = seen.send((Message::read(&mut stream).unwrap(), stream)));
    let senseless = http::mock(|mut stream| {
        Message::read(&mut stream).map_or((), |_| http::respond(&mut stream, "200 OK", "<html/>"))
    });
    let upstreams = [
        ("dead", format!("http://{}", free_address()), "<serverTimeout"),
        ("silent", silent, "<serverTimeout"),
        ("senseless", senseless, "<serverError"),
    ];
    let children: String = upstreams
        .iter()
        .map(|(name, ..)| {
            format!(
                "[[federation.child]]\nname = '{name}.example'\ncivic = [{{ A1 = '{name}' }}]\n"
            )
        })
        .collect();
    let tree = tree(
        &children,
        &upstreams
            .iter()
            .map(|(name, url, _)| format!("'{name}.example' = '{url}'\n"))
            .collect::<String>(),
    );

    let extension = r#"<id xmlns="urn:x" callId="7"/>"#;
    for (name, _, error) in &upstreams {
        let response = post(
            &tree.neighbour.url,
            &find(r#"recursive="true""#, &format!("A1={name}"), extension),
        )
        .body;
        assert!(response.contains(error), "{response}");
    }
    let (request, _) = requests.try_recv().unwrap();
    assert_eq!(
        (request.header("cache-control"), request.header("content-type")),
        (Some("no-cache"), Some("application/lost+xml"))
    );
    assert!(
        request.body.contains(extension) && request.body.matches("<via ").count() == 2,
        "{request:?}"
    );
}

#[test]
fn following_a_parent_warns_of_the_child_that_has_the_changes() {
    let Tree { sandbox, resolver, .. } = &tree("", "");
    sandbox.write("list.csv", "id,A1,A2,A3,RD,HNO\na,VT,Larch,Alder,Maple,12\n");
    let warns = |name: &str| {
        let flags = format!("--records list.csv --state {name} --once --resolver {resolver}");
        let ran = sandbox.run(&format!("follow {name} {flags}"));
        assert_eq!(ran.status, 0, "{ran:?}");
        ran.stderr.contains("larch.example answers for some records")
    };
    assert_eq!(["state.example", "larch.example"].map(warns), [true, false]);
}
