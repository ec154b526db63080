//! One LoST exchange on its way to the Logging Services. Where there are none, this does nothing.

#[cfg(feature = "i3")]
pub(crate) use with_i3::Logged;
#[cfg(not(feature = "i3"))]
pub(crate) use without_i3::Logged;

#[cfg(feature = "i3")]
mod with_i3 {
    use civitas_i3::server::Recording;
    use civitas_lost::Request;

    use crate::reply::HttpReply;
    use crate::state::Asking;

    /// i3's status for a failure that has no other.
    const UNSPECIFIED_ERROR: u16 = 454;

    pub(crate) struct Logged<'a>(Option<Recording<'a>>);

    impl<'a> Logged<'a> {
        pub(crate) fn incoming(Asking { state, peer, .. }: Asking<'a>, query: &[u8]) -> Self {
            let client = (peer.address, peer.port).into();
            Self(state.duties.as_ref().and_then(|duties| duties.record(client, query)))
        }

        /// The exchange with the next server, which is about the same call.
        pub(crate) fn forwarded(&self, server: &str, query: &[u8]) -> Self {
            Self(self.0.as_ref().and_then(|recording| recording.forwarded(server, query)))
        }

        pub(crate) fn describe(&mut self, request: Option<&Request<'_>>) {
            self.0.iter_mut().for_each(|recording| recording.describe(request));
        }

        pub(crate) fn sent(self, reply: HttpReply) -> HttpReply {
            match (self.0, reply.response.status().as_u16()) {
                (Some(recording), 200) => recording.answered(reply.response.body()),
                (Some(recording), status) => recording.failed(status, &[]),
                (None, _) => {}
            }
            reply
        }

        /// `Err` has what came in place of a response, if anything did.
        pub(crate) fn received(self, response: Result<&[u8], &[u8]>) {
            match (self.0, response) {
                (Some(recording), Ok(body)) => recording.answered(body),
                (Some(recording), Err(body)) => recording.failed(UNSPECIFIED_ERROR, body),
                (None, _) => {}
            }
        }
    }
}

#[cfg(not(feature = "i3"))]
mod without_i3 {
    use std::marker::PhantomData;

    use crate::reply::HttpReply;
    use crate::state::Asking;

    pub(crate) struct Logged<'a>(PhantomData<&'a ()>);

    impl<'a> Logged<'a> {
        pub(crate) fn incoming(_: Asking<'a>, _: &[u8]) -> Self {
            Self(PhantomData)
        }

        pub(crate) fn forwarded(&self, _: &str, _: &[u8]) -> Self {
            Self(PhantomData)
        }

        pub(crate) fn describe(&mut self, _: Option<&civitas_lost::Request<'_>>) {}

        pub(crate) fn sent(self, reply: HttpReply) -> HttpReply {
            reply
        }

        pub(crate) fn received(self, _: Result<&[u8], &[u8]>) {}
    }
}
