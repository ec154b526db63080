//! Our own extension, `<trace>`, by which a client follows a site and not just its address.
//! `docs/following.md` describes it.

use civitas::{Anchor, Bookmark, SiteStatus, Trace};
use roxmltree::Node;

use crate::civic;
use crate::exception::Exception;
use crate::exception::ExceptionKind::BadRequest;
use crate::xml::{self, SUCCESSOR, Writer};

const STATUSES: [(SiteStatus, &str); 8] = [
    (SiteStatus::Unknown, "unknown"),
    (SiteStatus::Foreign, "foreign"),
    (SiteStatus::Current, "current"),
    (SiteStatus::Changed, "changed"),
    (SiteStatus::Premature, "premature"),
    (SiteStatus::Reverted, "reverted"),
    (SiteStatus::Retired, "retired"),
    (SiteStatus::Split, "split"),
];

fn find<'a, 'i>(parent: Node<'a, 'i>) -> Option<Node<'a, 'i>> {
    xml::elements(parent).find(|child| child.has_tag_name((SUCCESSOR, "trace")))
}

fn address(trace: Node<'_, '_>) -> Result<Option<civitas::Address>, Exception> {
    xml::named(trace, "civicAddress").next().map(|node| Ok(civic::read(node)?.address)).transpose()
}

pub(crate) fn write_anchor(anchor: &Anchor, out: &mut Writer) {
    out.open("trace").attribute("xmlns", SUCCESSOR).attribute("at", &xml::write_time(anchor.at));
    if let Some(bookmark) = anchor.bookmark {
        out.attribute("bookmark", &bookmark.to_string());
    }
    civic::write(&anchor.address, out);
    out.close("trace");
}

pub(crate) fn read_anchor(request: Node<'_, '_>) -> Result<Option<Anchor>, Exception> {
    let Some(node) = find(request) else { return Ok(None) };
    let at = node.attribute("at").and_then(|text| xml::read_time(text.trim()));
    let Some((address, at)) = address(node)?.zip(at) else {
        return Err(BadRequest.because("a trace needs a civicAddress, and in `at` a time and zone"));
    };
    let mut anchor = Anchor::new(address, at);
    let bookmark = node.attribute("bookmark").map(|text| text.trim().parse()).transpose();
    anchor.bookmark = bookmark.map_err(|error| BadRequest.because(format!("trace: {error}")))?;
    Ok(Some(anchor))
}

pub(crate) fn write(trace: &Trace, bookmark: Bookmark, out: &mut Writer) {
    let status = STATUSES.iter().find(|(status, _)| *status == trace.status);
    out.open("trace").attribute("xmlns", SUCCESSOR).attribute("bookmark", &bookmark.to_string());
    out.attribute("status", status.map_or("unknown", |(_, name)| name));
    if trace.is_reassigned {
        out.attribute("reassigned", "true");
    }
    for (name, instant) in [("since", trace.since), ("nextChange", trace.next_change)] {
        if let Some(instant) = instant {
            out.attribute(name, &xml::write_time(instant));
        }
    }
    if let Some(address) = &trace.address {
        civic::write(address, out);
    }
    out.close("trace");
}

pub(crate) fn read(validation: Node<'_, '_>) -> Result<Option<(Trace, Bookmark)>, Exception> {
    let Some(node) = find(validation) else { return Ok(None) };
    let bookmark = node.attribute("bookmark").unwrap_or_default().parse();
    let bookmark = bookmark.map_err(|error| BadRequest.because(format!("trace: {error}")))?;
    let status = STATUSES.iter().find(|(_, name)| node.attribute("status") == Some(name));
    let mut trace = Trace::default();
    trace.status = status.map_or(SiteStatus::Unknown, |(status, _)| *status);
    trace.is_reassigned = node.attribute("reassigned") == Some("true");
    trace.since = node.attribute("since").and_then(xml::read_time);
    trace.next_change = node.attribute("nextChange").and_then(xml::read_time);
    trace.address = address(node)?;
    Ok(Some((trace, bookmark)))
}
