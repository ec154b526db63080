//! Asks the server about one address at one instant.

use std::collections::BTreeSet;
use std::sync::{Mutex, PoisonError};
use std::time::Instant;

use chrono::{DateTime, TimeDelta, Utc};
use civitas::Address;
use civitas_lost::{ExceptionKind, Line, Query, Response, Verdict};

use super::backoff::Backoff;
use super::state::Site;
use crate::client::Client;
use crate::error::{Error, Result};

/// How far the server's clock may be ahead of ours.
const CLOCK_MARGIN: TimeDelta = TimeDelta::minutes(5);

pub(super) struct Validator<'a> {
    client: &'a Client,
    server: &'a str,
    /// The time of the pass.
    pub now: DateTime<Utc>,
    started: Instant,
    /// The other servers that have answered in its place.
    delegates: Mutex<BTreeSet<String>>,
}

/// What the server said of an address.
#[derive(Default)]
pub(super) struct Finding {
    pub verdict: Verdict,
    /// False if it refused the address outright, so that the verdict is empty.
    pub is_served: bool,
    pub is_delegated: bool,
}

impl Finding {
    pub(super) fn is_valid(&self) -> bool {
        self.verdict.is_valid()
    }

    /// Whether the server answered, and checked none of it.
    pub(super) fn is_unchecked(&self) -> bool {
        self.is_served && !self.verdict.is_conclusive()
    }
}

impl<'a> Validator<'a> {
    pub(super) fn new(client: &'a Client, server: &'a str, now: DateTime<Utc>) -> Self {
        Self { client, server, now, started: Instant::now(), delegates: Mutex::default() }
    }

    pub(super) fn into_delegates(self) -> Vec<String> {
        Vec::from_iter(self.delegates.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// With a `site`, it also asks what has become of that.
    pub(super) async fn validate(
        &self,
        address: &Address,
        at: DateTime<Utc>,
        site: Option<&Site>,
    ) -> Result<Finding> {
        let mut query = Query::validate(address.clone());
        (query.suggest, query.anchor) = (true, site.map(Site::anchor));
        // Civitas is told even the present, so that a change is not missed where its clock is behind.
        let is_civitas = site.is_some_and(|site| site.moment.bookmark.is_some());
        query.as_of = Some(at).filter(|at| *at > self.now || is_civitas);
        self.ask(query).await
    }

    /// The address split the way that the server's data is, if that is not as `listed`.
    pub(super) async fn reading(&self, listed: &Address, line: Line) -> Result<Option<Address>> {
        let mut query = Query::validate(listed.clone());
        query.line = Some(line).filter(|line| line.text.len() <= Line::MAX_LEN);
        Ok(self.ask(query).await?.verdict.reading.filter(|reading| reading != listed))
    }

    async fn ask(&self, mut query: Query) -> Result<Finding> {
        // So that an answer which a cache or a proxy has mixed up is not taken for this one's.
        query.location_id = format!("{:x}", fastrand::u64(..));
        let query = &query;
        let mut backoff = Backoff::default();
        loop {
            let outcome = match self.client.query(self.server, query).await {
                Ok(received) => self.read(received.response, query),
                // Such as a proxy's page about maintenance.
                Err(Error::Protocol(cause)) => Err(Error::Unavailable(cause)),
                Err(error) => Err(error),
            };
            match outcome {
                Err(error) => backoff.wait_after(error).await?,
                finding => return finding,
            }
        }
    }

    fn read(&self, response: Response, query: &Query) -> Result<Finding> {
        let (server, clock) = (self.server, self.now + self.started.elapsed());
        match response {
            Response::Answer(answer)
                if answer.as_of.is_none() && query.as_of > Some(clock + CLOCK_MARGIN) =>
            {
                Err(Error::Protocol(format!(
                    "{server} ignores asOf, so it cannot say what will be valid"
                )))
            }
            Response::Answer(answer) => {
                if let [_, .., last] = &answer.path[..] {
                    let mut delegates =
                        self.delegates.lock().unwrap_or_else(PoisonError::into_inner);
                    delegates.insert(last.clone());
                }
                let is_empty = |v: &Verdict| !v.is_conclusive() && v.unchecked.is_empty();
                let verdict = answer.validation.filter(|v| !is_empty(v)).ok_or_else(|| {
                    let excuses = answer.warnings.iter().map(|warning| format!("; {warning}"));
                    let excuses = String::from_iter(excuses);
                    Error::Unavailable(format!("{server} did not validate{excuses}"))
                })?;
                Ok(Finding { verdict, is_served: true, is_delegated: answer.path.len() > 1 })
            }
            Response::Errors { errors, .. } => {
                use ExceptionKind::*;
                let any_of =
                    |kinds: &[ExceptionKind]| errors.iter().any(|e| kinds.contains(&e.kind));
                // These are about the one address, which must not hold up all the others.
                if any_of(&[NotFound, LocationInvalid, ServiceNotImplemented]) {
                    return Ok(Finding::default());
                }
                let causes = Vec::from_iter(errors.iter().map(ToString::to_string)).join("; ");
                let message = format!("{server} answered {causes}");
                match any_of(&[BadRequest, Forbidden, Loop]) {
                    true => Err(Error::Protocol(message)),
                    false => Err(Error::Unavailable(message)),
                }
            }
            _ => Err(Error::Protocol(format!("{server} gave no answer"))),
        }
    }
}
