//! Faults between a client and its server: in HTTP, in DNS and in the connection.

mod answers;
mod failover;
mod follower;
pub(crate) mod relay;

use crate::support::{Sandbox, Served};

/// A server that forwards every address to `child.example`. `more` is added to its configuration.
fn parent(sandbox: &Sandbox, more: &str) -> Served {
    let child = "[[federation.child]]\nname = 'child.example'\ncivic = [{ A3 = 'Alder' }]";
    sandbox.serve("db", &format!("name = 'parent.example'\n{more}\n{child}"))
}

fn call(parent: &Served) -> String {
    let request = crate::support::http::find(r#"recursive="true""#, crate::support::MAPLE, "");
    crate::support::http::post(&parent.url, &request).body
}
