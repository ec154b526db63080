//! The wire forms. Nothing here does I/O or reads a clock.

/// Declares the values of one of NENA's registries, which are written as they are named.
macro_rules! registry {
    ($(#[$doc:meta])* $name:ident { $($(#[$meaning:meta])* $value:ident,)+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$meaning])* $value,)+
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(match self { $(Self::$value => stringify!($value),)+ })
            }
        }

        /// Reads a name in any case.
        impl std::str::FromStr for $name {
            type Err = crate::error::Error;

            fn from_str(text: &str) -> crate::error::Result<Self> {
                let mut all = [$(Self::$value),+].into_iter();
                let found = all.find(|value| value.to_string().eq_ignore_ascii_case(text));
                let names = [$(stringify!($value)),+].join(", ");
                found.ok_or_else(|| crate::error::invalid(format!("write one of {names}")))
            }
        }
    };
}

mod gap;
mod identity;
mod jws;
mod log_event;
mod report;
mod status;
mod sync;

pub use gap::GapOverlap;
pub use identity::Identity;
pub use jws::Signer;
pub(crate) use log_event::SubscribeEvent;
pub use log_event::{Direction, LogEvent};
pub use report::{Report, Resolution, ResolutionCode};
pub use status::{ElementState, Posture, ServiceState, Status};
pub use sync::{Fingerprint, SyncError, SyncMapping, SyncMessage};

pub(crate) const JSON: &str = "application/json";

/// i3 wants a numeric offset, and some peers refuse `Z`.
fn timestamp(at: chrono::DateTime<chrono::Utc>) -> String {
    at.to_rfc3339_opts(chrono::SecondsFormat::Micros, false)
}

/// An object less its null members, which i3 leaves out.
fn without_nulls(mut object: serde_json::Value) -> String {
    if let Some(members) = object.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    object.to_string()
}
