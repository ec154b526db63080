//! The kinds of value that settings have.

use std::net::SocketAddr;
use std::time::Duration;

use civitas_lost::Role;
use serde::Deserialize;

/// Declares a table whose keys all have defaults, and which refuses keys that it does not know.
macro_rules! table {
    ($(#[$doc:meta])* $visibility:vis struct $name:ident { $($(#[$meta:meta])* $own:vis $field:ident: $type:ty = $default:expr,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, serde::Deserialize)]
        #[serde(default, deny_unknown_fields, expecting = "a table")]
        $visibility struct $name { $($(#[$meta])* $own $field: $type,)+ }

        impl Default for $name {
            fn default() -> Self {
                Self { $($field: $default,)+ }
            }
        }
    };
}

pub(super) use table;

/// A positive length of time, written as a number of seconds.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub(crate) struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        let duration =
            Duration::try_from_secs_f64(seconds).ok().filter(|_| (0.001..=1e9).contains(&seconds));
        duration.map(Self).ok_or("expected a positive number of seconds")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Resolver(pub SocketAddr);

impl TryFrom<String> for Resolver {
    type Error = civitas_client::Error;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        civitas_client::Options::parse_resolver(&text).map(Self)
    }
}

#[derive(Deserialize)]
#[serde(remote = "Role", rename_all = "lowercase")]
pub(super) enum RoleName {
    Both,
    Mapping,
    Validation,
}

pub(super) const fn seconds(seconds: u64) -> Seconds {
    Seconds(Duration::from_secs(seconds))
}
