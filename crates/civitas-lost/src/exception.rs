//! Errors and warnings (RFC 5222 section 13).

use std::fmt;

macro_rules! kinds {
    ($($variant:ident $name:literal $doc:literal,)+) => {
        /// The element that reports an error or a warning.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum ExceptionKind {
            $(#[doc = $doc]  $variant,)+
        }

        impl ExceptionKind {
            /// The element's name.
            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)+ }
            }

            pub(crate) fn from_name(name: &str) -> Option<Self> {
                match name { $($name => Some(Self::$variant),)+ _ => None }
            }
        }
    };
}

kinds! {
    BadRequest "badRequest" "The request cannot be parsed or understood.",
    Forbidden "forbidden" "The server will not answer it.",
    InternalError "internalError" "The server has failed.",
    LocationProfileUnrecognized "locationProfileUnrecognized" "No location is in a known profile.",
    LocationInvalid "locationInvalid" "The location makes no sense.",
    SrsInvalid "SRSInvalid" "The coordinate system is not WGS 84.",
    Loop "loop" "The request has come round to a server that it has visited.",
    NotFound "notFound" "There is no answer for the location.",
    ServerError "serverError" "Another server gave an unusable answer.",
    ServerTimeout "serverTimeout" "Another server did not answer in time.",
    ServiceNotImplemented "serviceNotImplemented" "The service does not exist there.",
    LocationValidationUnavailable "locationValidationUnavailable" "The location was not validated.",
    ServiceSubstitution "serviceSubstitution" "A broader service answers in place of the one asked for.",
    DefaultMappingReturned "defaultMappingReturned" "The mapping does not rest on the location.",
    UriNotStored "uriNotStored" "The client will not be notified of changes.",
    Unrecognized "unrecognized" "Another server's own, whose name starts the message. It is only read, never sent.",
}

/// An error or a warning.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{kind}: {message}")]
#[non_exhaustive]
pub struct Exception {
    /// Which one.
    pub kind: ExceptionKind,
    /// The cause, in English. It may quote the request.
    pub message: String,
}

impl ExceptionKind {
    /// An exception of this kind.
    pub fn because(self, message: impl Into<String>) -> Exception {
        const MAX_CHARS: usize = 400;
        let mut message = message.into();
        // A message that quotes the request must not grow with it.
        if let Some((end, _)) = message.char_indices().nth(MAX_CHARS) {
            message.replace_range(end.., "…");
        }
        Exception { kind: self, message }
    }
}

impl fmt::Display for ExceptionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
