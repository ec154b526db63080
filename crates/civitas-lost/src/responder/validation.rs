//! `findService`: `<locationValidation>`, with its planned-change and similar-location extensions.

use chrono::{SubsecRound, TimeDelta};
use civitas::{
    Address, CheckOptions, Confidence, Element, Namespace, RouteOptions, Trace, Verdict,
};

use super::{Exchange, Stop};
use crate::xml::{self, PLANNED_CHANGE, SIMILAR_LOCATION, SUCCESSOR, Writer};
use crate::{civic, trace};

pub(super) struct Checked {
    pub verdict: Verdict,
    /// A time, or `NO-EXPIRATION`.
    pub revalidate_after: String,
    /// The client wrote RD as A6, and is answered in its own terms.
    street_in_a6: bool,
    trace: Option<Trace>,
    reading: Option<Address>,
}

impl Exchange<'_> {
    pub(super) fn check(
        &self,
        address: &Address,
        routing: RouteOptions<'_>,
        street_in_a6: bool,
    ) -> Result<Checked, Stop> {
        let Self { view, settings, parts, .. } = self;
        let options = CheckOptions::new(settings.policy)
            .suggestions(if parts.wants_similar { settings.max_suggestions } else { 0 })
            .complete(parts.wants_complete)
            .revalidation(settings.revalidation)
            .route(routing);
        let verdict = view.check(address, &options)?;
        // Whole seconds, unless that would bring it before the change.
        let to_text = |after: chrono::DateTime<chrono::Utc>| {
            let is_routine =
                settings.revalidation.interval.and_then(|i| TimeDelta::from_std(i).ok())
                    == Some(after - view.instant());
            xml::write_time(if is_routine { after.trunc_subsecs(0) } else { after })
        };
        let revalidate_after = verdict.revalidate_after.map_or("NO-EXPIRATION".into(), to_text);
        // An operator who withholds suggestions does not want a site's address given out.
        let anchor = parts.anchor.as_ref().filter(|_| settings.max_suggestions > 0);
        let trace = anchor.map(|anchor| view.trace(anchor, address)).transpose()?;
        let reading = parts.line.as_ref().map(|line| view.read_line(&line.text, &line.known));
        let reading = reading.transpose()?.flatten();
        Ok(Checked { verdict, revalidate_after, street_in_a6, trace, reading })
    }

    pub(super) fn write_validation(&self, checked: &Checked, out: &mut Writer) {
        let Verdict { validation, suggestions: similar, complete, .. } = &checked.verdict;
        let unknown = self.parts.location.iter().flat_map(|used| &used.unknown_elements).zip(1..);
        let lists = [
            ("valid", validation.valid()),
            ("invalid", validation.invalid().into_iter().collect()),
            ("unchecked", validation.unchecked()),
        ];

        // The lists hold qualified names (RFC 6848 section 6), whose prefixes must be in scope.
        out.open("locationValidation").attribute("xmlns:ca", Namespace::Ca.uri());
        let listed = || lists.iter().flat_map(|(_, elements)| elements.iter());
        for namespace in Namespace::ALL[1..]
            .iter()
            .filter(|namespace| listed().any(|e| e.namespace() == **namespace))
        {
            out.attribute(&format!("xmlns:{}", namespace.prefix()), namespace.uri());
        }
        for ((namespace, _), number) in
            unknown.clone().filter(|((namespace, _), _)| is_declarable(namespace))
        {
            out.attribute(&format!("xmlns:x{number}"), namespace);
        }
        if similar.omitted > 0 {
            out.attribute("similarLocationsOmitted", &similar.omitted.to_string());
        }
        for (list, elements) in lists {
            let mut names = String::with_capacity(64);
            for element in elements
                .iter()
                .map(|e| if e == Element::Rd && checked.street_in_a6 { Element::A6 } else { e })
            {
                names.extend([element.namespace().prefix(), ":", element.name(), " "]);
            }
            for ((namespace, name), number) in unknown.clone().filter(|_| list == "unchecked") {
                names += &if is_declarable(namespace) {
                    format!("x{number}:{name} ")
                } else {
                    format!("{name} ")
                };
            }
            if !names.is_empty() {
                out.leaf(list, names.trim_end());
            }
        }
        if self.parts.older_dialect.is_none() {
            out.open("revalidateAfter")
                .attribute("xmlns", PLANNED_CHANGE)
                .text(&checked.revalidate_after)
                .close("revalidateAfter");
        }
        let complete = complete.iter().map(|address| ("completeLocation", address));
        let suggested = similar.addresses.iter().map(|address| ("similarLocation", address));
        for (place, (name, address)) in complete.chain(suggested).enumerate() {
            civic::write(
                address,
                out.open(name).attribute("xmlns", SIMILAR_LOCATION).attribute("profile", "civic"),
            );
            if place < similar.successors {
                out.open("successor").attribute("xmlns", SUCCESSOR).close("successor");
            } else if similar
                .candidates
                .get(place)
                .is_some_and(|c| c.confidence == Confidence::Likely)
            {
                out.open("likely").attribute("xmlns", SUCCESSOR).close("likely");
            }
            out.close(name);
        }
        if let Some(reading) = &checked.reading {
            civic::write(reading, out.open("reading").attribute("xmlns", SUCCESSOR));
            out.close("reading");
        }
        if let Some(found) = &checked.trace {
            trace::write(found, self.snapshot.bookmark(), out);
        }
        out.close("locationValidation");
    }
}

/// No prefix of ours can be bound to no namespace, or to XML's own.
fn is_declarable(namespace: &str) -> bool {
    !namespace.is_empty()
        && !namespace.starts_with("http://www.w3.org/XML/")
        && !namespace.starts_with("http://www.w3.org/2000/xmlns")
}
