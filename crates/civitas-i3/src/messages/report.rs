//! Discrepancy reports and their answers, as in NENA's OpenAPI description.

use chrono::{DateTime, Utc};
use civitas_lost::Request;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::{Identity, timestamp, without_nulls};
use crate::error::{Result, invalid};
use crate::ids;

const MAX_NAME_BYTES: usize = 256;
const TIME: &str = "discrepancyReportSubmitTimeStamp";
const JCARD: &str = "reportingContactJcard";
const LOST: &str = "LostDiscrepancyReport";
const GIS: &str = "GisDiscrepancyReport";
/// Less `DiscrepancyReport`. The first six can be about a LoST server.
const TYPES: &str = "Lost Gis Sip Permissions Network LogSignatureCertificate PolicyStore Bcf \
    Logging CallTaker Lis Policy OriginatingService CallTransfer Mcs Esrp Adr Imr TestCall";
const OWN_TYPES: usize = 6;
const QUERIES: &str = "findService getServiceBoundary listServices listServicesByLocation";
const LOST_PROBLEMS: &str = "BelievedValid BelievedInvalid NoSuchLocation RouteIncorrect \
    MultipleMappings ServiceBoundaryIncorrect ServiceNumberIncorrect DataExpired IncorrectUri \
    LocationErrorInError OtherLost";
const GIS_PROBLEMS: &str = "Gap Overlap IncorrectLost BadGeometry DuplicateAttribute OmittedField \
    IncorrectDataType AddressRange GeneralProvisioning MalformedUri DisplayData OtherGis";
const OPTIONAL: &str = "reportingAgentId problemService problemComments discrepancyDetail layerIds \
    location lostUri detail";

/// One agency's word to another that something is wrong. It serializes as its wire form.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report(Map<String, Value>);

impl Report {
    /// Reads a report of any type.
    ///
    /// # Errors
    /// The first member that is missing or wrong.
    pub fn parse(json: &[u8]) -> Result<Self> {
        let json = json.strip_prefix("\u{feff}".as_bytes()).unwrap_or(json);
        let mut members: Map<String, Value> = serde_json::from_slice(json)
            .map_err(|error| invalid(format!("the report is not a JSON object: {error}")))?;
        members.retain(|_, value| !value.is_null());
        // NENA's README spells the time so, and a well-known test suite sends the jCard itself.
        if let Some(time) = members.remove("discrepancyReportSubmittalTimeStamp") {
            members.entry(TIME).or_insert(time);
        }
        if let Some(card @ Value::Array(_)) = members.get_mut(JCARD) {
            *card = card.to_string().into();
        }
        let report = Self(members);
        report.check().map(|()| report)
    }

    /// A report that a LoST server's `response` to `request` is wrong. `problem` is one of NENA's,
    /// such as `BelievedValid`. The same request and problem always get the same id, so sending it
    /// again makes no second report.
    ///
    /// # Errors
    /// If `request` is not LoST, or `problem` or `resolution_uri` is not valid.
    pub fn lost(
        from: &Identity,
        resolution_uri: &str,
        problem: &str,
        [request, response]: [&str; 2],
        at: DateTime<Utc>,
    ) -> Result<Self> {
        let report = json!({
            "resolutionUri": resolution_uri,
            "reportType": LOST,
            TIME: timestamp(at),
            "discrepancyReportId": ids::digest(&[request, problem]),
            "reportingAgencyName": from.agency,
            JCARD: from.jcard(),
            "problemSeverity": "Moderate",
            "query": Request::parse(request.as_bytes()).map_err(invalid)?.kind().name(),
            "request": request,
            "response": response,
            "problem": problem,
        });
        Self::parse(report.to_string().as_bytes())
    }

    /// Adds what a person has to say of it.
    #[must_use]
    pub fn with_comments(mut self, comments: &str) -> Self {
        self.0.insert("problemComments".into(), comments.into());
        self
    }

    fn check(&self) -> Result<()> {
        let text = |member: &str| match self.0.get(member) {
            Some(Value::String(text)) => Ok(text.as_str()),
            Some(_) => Err(invalid(format!("{member} is not a string"))),
            None => Err(invalid(format!("the report has no {member}"))),
        };
        let require =
            |member: &str, holds: &dyn Fn(&str) -> bool, wanted: &str| match holds(text(member)?) {
                true => Ok(()),
                false => Err(invalid(format!("{member} is not {wanted}"))),
            };
        let one_of = |member: &str, values: &str| {
            let wanted = format!("one of {}", values.replace(' ', ", "));
            require(member, &|value| values.split(' ').any(|known| known == value), &wanted)
        };
        require(
            "reportType",
            &|_| self.rank().is_some(),
            "one of NENA's, such as LostDiscrepancyReport",
        )?;
        require("resolutionUri", &|uri| url::Url::parse(uri).is_ok(), "an absolute URI")?;
        require(
            TIME,
            &|time| DateTime::parse_from_rfc3339(time).is_ok(),
            "a time with its offset",
        )?;
        for member in ["discrepancyReportId", "reportingAgencyName", "problemSeverity"] {
            let is_name = |name: &str| (1..=MAX_NAME_BYTES).contains(&name.len());
            require(member, &is_name, &format!("of 1 to {MAX_NAME_BYTES} bytes"))?;
        }
        let given = OPTIONAL.split(' ').filter(|member| self.0.contains_key(*member));
        given.chain([JCARD]).try_for_each(|member| text(member).map(drop))?;
        match text("reportType")? {
            LOST => {
                one_of("query", QUERIES)?;
                text("request").and(text("response"))?;
                one_of("problem", LOST_PROBLEMS)
            }
            GIS => one_of("problem", GIS_PROBLEMS),
            _ => Ok(()),
        }
    }

    /// Its type's place in [`TYPES`].
    fn rank(&self) -> Option<usize> {
        let name = self.get("reportType")?.strip_suffix("DiscrepancyReport")?;
        TYPES.split(' ').position(|known| known == name)
    }

    pub(crate) fn can_be_about_a_lost_server(&self) -> bool {
        self.rank().is_some_and(|rank| rank < OWN_TYPES)
    }

    /// The request that it says was answered wrongly.
    pub(crate) fn lost_request(&self) -> Option<&str> {
        self.get("request").filter(|_| self.get("reportType") == Some(LOST))
    }

    /// The text of a member, such as `problem`.
    pub fn get(&self, member: &str) -> Option<&str> {
        self.0.get(member)?.as_str()
    }

    /// Who sent it.
    pub fn agency(&self) -> &str {
        self.get("reportingAgencyName").unwrap_or_default()
    }

    /// What that agency calls it.
    pub fn id(&self) -> &str {
        self.get("discrepancyReportId").unwrap_or_default()
    }

    /// The body to POST to `/DiscrepancyReports/v1/Reports`.
    pub fn to_json(&self) -> String {
        json!(self).to_string()
    }

    /// The body that accepts a report, and that answers a request for its status.
    pub fn acknowledgement(from: &Identity, answer_by: DateTime<Utc>) -> String {
        let body = json!({
            "respondingAgencyName": from.agency,
            "respondingContactJcard": from.jcard(),
            "responseEstimatedReturnTime": timestamp(answer_by),
        });
        body.to_string()
    }
}

registry! {
    /// Those of NENA's resolutions that a LoST server's operator has use for.
    ResolutionCode {
        /// The fault is mended.
        DiscrepancyCorrected,
        /// The data is mended.
        DataCorrected,
        /// What was missing is added.
        EntryAdded,
        /// The answer was right.
        NoDiscrepancy,
        /// The comments say.
        OtherResponse,
    }
}

/// What became of a report.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resolution {
    /// The outcome.
    pub code: ResolutionCode,
    /// When it was decided.
    pub at: DateTime<Utc>,
    /// Who decided it.
    pub agent: Option<String>,
    /// What they have to say.
    pub comments: Option<String>,
}

impl Resolution {
    /// One with no agent or comments.
    pub fn new(code: ResolutionCode, at: DateTime<Utc>) -> Self {
        Self { code, at, agent: None, comments: None }
    }

    /// The body to POST to the report's `resolutionUri`.
    pub fn to_json(&self, report: &Report, from: &Identity) -> String {
        without_nulls(json!({
            "respondingAgencyName": from.agency,
            "respondingContactJcard": from.jcard(),
            "respondingAgentId": self.agent,
            "discrepancyReportId": report.id(),
            "reportingAgencyName": report.agency(),
            "reportingAgentId": report.get("reportingAgentId"),
            "problemService": report.get("problemService").unwrap_or(&from.service),
            "responseTime": timestamp(self.at),
            "responseComments": self.comments,
            "resolution": self.code,
        }))
    }
}
