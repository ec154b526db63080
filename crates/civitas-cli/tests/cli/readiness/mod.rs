//! A village's layers and its telephone company's tables. `benches/tests/readiness.rs` sows a fault
//! of each kind.

mod checking;
mod comparing;
mod other_names;

use crate::support::Sandbox;

const POINTS: &str = "\
NGUID,Country,A1,A3,Add_Number,Unit,St_PreDir,St_Name,St_PosTyp,LSt_PreDir,LSt_Name,LSt_Typ,MSAGComm,ESN,Latitude,Longitude
a,US,VT,Norton,11,,West,Second,Avenue,W,2ND,AV,NORTON MILLS,041,45.0002,-71.7990
b,US,VT,Norton,21,,West,Second,Avenue,W,2ND,AV,NORTON MILLS,041,45.0002,-71.7980
c,US,VT,Norton,30,,West,Second,Avenue,W,2ND,AV,NORTON MILLS,041,44.9998,-71.7970
";
const ROADS: &str = "\
NGUID,Country_L,Country_R,A1_L,A1_R,A3_L,A3_R,FromAddr_L,ToAddr_L,Parity_L,FromAddr_R,ToAddr_R,Parity_R,St_PreDir,St_Name,St_PosTyp,LSt_PreDir,LSt_Name,LSt_Typ,MSAGComm_L,MSAGComm_R,ESN_L,ESN_R,wkt
r,US,US,VT,VT,Norton,Norton,1,99,O,2,98,E,West,Second,Avenue,W,2ND,AV,NORTON MILLS,NORTON MILLS,041,041,\"LINESTRING(-71.8 45,-71.79 45)\"
";
const SQUARE: &str =
    "\"POLYGON((-71.81 44.99,-71.78 44.99,-71.78 45.01,-71.81 45.01,-71.81 44.99))\"";
const FILES: &str = "points.csv roads.csv psap.csv";

/// With its files written, and not yet imported.
fn files() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("points.csv", POINTS).write("roads.csv", ROADS);
    sandbox
        .write("psap.csv", format!("key,uri,name,wkt\nn,sip:norton@example.org,Norton,{SQUARE}\n"));
    sandbox
}

fn village() -> Sandbox {
    let sandbox = files();
    sandbox.ok(&format!("import db {FILES}"));
    sandbox
}

/// Plans one step for 2131.
fn plan(sandbox: &Sandbox, step: &str) {
    sandbox.write("c.toml", format!("title = 'Works'\neffective = 2131-01-01\n[[step]]\n{step}"));
    sandbox.ok("plan db c.toml --force");
}
