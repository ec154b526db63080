//! Tests against real files and real peers. They need `CIVITAS_REFERENCE` and the programs that
//! `.ci/run` installs, so they are ignored unless asked for.

mod files;
mod keyless;
mod lines;
mod peers;
mod strangers;
mod vermont;

use crate::support::Sandbox;

const PROFILE: &str = "--profile ref/data/vermont/profile.toml";

/// It has the reference material under `ref/`.
pub(crate) fn sandbox() -> Sandbox {
    let (sandbox, reference) =
        (Sandbox::new(), std::env::var("CIVITAS_REFERENCE").expect("CIVITAS_REFERENCE is set"));
    std::os::unix::fs::symlink(std::fs::canonicalize(reference).unwrap(), sandbox.path("ref"))
        .unwrap();
    sandbox
}

/// With Addison County of one year imported as `db`.
fn addison(year: u32, flags: &str) -> Sandbox {
    let sandbox = sandbox();
    sandbox.ok(&format!("import db ref/data/vermont/addison-{year} {PROFILE} {flags}"));
    sandbox
}
