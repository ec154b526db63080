//! Answers within a budget of work, and with less if that runs out.

use chrono::{DateTime, Utc};
use civitas::{Budget, Error, Location, Snapshot};

use super::{Circumstances, Exchange, Outcome, Reply, Responder, Stop};
use crate::exception::ExceptionKind::{InternalError, Loop};
use crate::request::Request;

/// How much an answer attempts. Each is tried, with a budget of its own, if the one before runs out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    Full,
    /// No validation and no boundary.
    Route,
    /// The same, for a simpler location.
    Approximate,
    /// The default mapping, or an error.
    Default,
}

pub(super) const TOO_COSTLY: &str = "the request needs more work than this server can give it";

impl Responder {
    /// Answers a request, or says where to forward it.
    ///
    /// A request that needs more than [`Settings::work`](crate::Settings::work) is not validated.
    /// If routing alone needs more, it is routed by an
    /// [approximate](civitas::View::approximate) location, or else gets the default mapping. The
    /// response warns of each.
    pub fn answer(
        &self,
        request: &Request<'_>,
        snapshot: &Snapshot,
        now: DateTime<Utc>,
        circumstances: &Circumstances,
    ) -> Outcome {
        let attempt = Attempt { responder: self, request, snapshot, now, circumstances };
        let efforts = [Effort::Full, Effort::Route, Effort::Approximate, Effort::Default];
        efforts.into_iter().find_map(|effort| attempt.make(effort)).unwrap_or_else(|| {
            let refusal = self.refuse(&InternalError.because(TOO_COSTLY));
            Outcome::Reply(Reply { is_cut_short: true, ..refusal })
        })
    }

    /// The full answer, or `None` if that needs more than [`Circumstances::work`]. A server tries
    /// this with a small budget, and moves the few requests that fail to threads of their own.
    pub fn try_answer(
        &self,
        request: &Request<'_>,
        snapshot: &Snapshot,
        now: DateTime<Utc>,
        circumstances: &Circumstances,
    ) -> Option<Outcome> {
        Attempt { responder: self, request, snapshot, now, circumstances }.make(Effort::Full)
    }
}

struct Attempt<'a> {
    responder: &'a Responder,
    request: &'a Request<'a>,
    snapshot: &'a Snapshot,
    now: DateTime<Utc>,
    circumstances: &'a Circumstances,
}

impl Attempt<'_> {
    /// `None` if it runs out.
    fn make(&self, effort: Effort) -> Option<Outcome> {
        let Self { responder, request, circumstances, .. } = *self;
        let (name, parts) = (&responder.settings.name, &request.parts);
        let has_visited =
            |server: &str| parts.path.iter().any(|via| via.eq_ignore_ascii_case(server));
        let answer =
            if has_visited(name) { Err(Stop::Refer(name.clone())) } else { self.answer(effort) };
        let reply = match answer {
            Ok(reply) => reply,
            Err(Stop::Refuse(exception)) => responder.refuse(&exception),
            Err(Stop::Refer(server))
                if has_visited(&server) || server.eq_ignore_ascii_case(name) =>
            {
                responder.refuse(&Loop.because(format!("the request has already been to {server}")))
            }
            Err(Stop::Refer(server)) if parts.recursive && circumstances.can_recurse => {
                return Some(Outcome::Forward { server, request: request.forwarded_by(name) });
            }
            Err(Stop::Refer(server)) => responder.redirect(&server),
            Err(Stop::Fail(Error::OverBudget)) => return None,
            Err(Stop::Fail(error)) => Reply {
                failure: Some(error.to_string()),
                ..responder.refuse(&InternalError.because("the database cannot be read"))
            },
        };
        let is_cut_short = effort != Effort::Full || circumstances.omits_boundaries;
        Some(Outcome::Reply(Reply { is_cut_short, ..reply }))
    }

    fn answer(&self, effort: Effort) -> Result<Reply, Stop> {
        let Self { responder: Responder { settings }, request, snapshot, now, circumstances } =
            *self;
        let parts = &request.parts;
        let future = parts.as_of.as_ref().filter(|(instant, _)| *instant > now);
        let view = snapshot.as_of(future.map_or(now, |(instant, _)| *instant));
        let steps = circumstances.work.map_or(settings.work, |steps| steps.min(settings.work));
        let routing = settings.route_options(parts.service.as_deref())?;
        let approximate: Option<Location> = match request.location() {
            Some(location) if effort == Effort::Approximate => {
                Some(view.within(&Budget::new(steps)).approximate(location, &routing)?)
            }
            _ => None,
        };
        let budget = Budget::new(steps);
        let exchange = Exchange {
            settings,
            request,
            parts,
            snapshot,
            view: view.within(&budget),
            budget: &budget,
            effort,
            routing,
            now,
            as_of: future.map(|(_, text)| text.as_str()),
            circumstances,
        };
        match effort {
            Effort::Default => exchange.give_default(),
            _ => exchange.answer(approximate.as_ref().or(request.location())),
        }
    }
}
