//! The names and dates in certificates and revocation lists (RFC 5280), which rustls keeps to itself.

use chrono::{DateTime, NaiveDateTime, Utc};

/// One whole DER value.
type Der = Vec<u8>;

const INTEGER: u8 = 0x02;
const UTC_TIME: u8 = 0x17;
const GENERALIZED_TIME: u8 = 0x18;
const SEQUENCE: u8 = 0x30;
const VERSION: u8 = 0xa0;

fn members(sequence: &[u8]) -> Option<Vec<Der>> {
    yasna::parse_der(sequence, |all| all.collect_sequence_of(|member| member.read_der())).ok()
}

fn content(value: &[u8]) -> Option<Vec<u8>> {
    Some(yasna::parse_der(value, |value| value.read_tagged_der()).ok()?.value().to_vec())
}

/// The fields that the signature covers, less the version, which has this tag if it is there.
fn signed_fields(der: &[u8], version: u8) -> Option<Vec<Der>> {
    let mut fields = members(members(der)?.first()?)?;
    if fields.first()?.first() == Some(&version) {
        fields.remove(0);
    }
    Some(fields)
}

fn time(value: &[u8]) -> Option<DateTime<Utc>> {
    let text = String::from_utf8(content(value)?).ok()?;
    let century = match *value.first()? {
        GENERALIZED_TIME => "",
        UTC_TIME if text.as_str() < "50" => "20",
        UTC_TIME => "19",
        _ => return None,
    };
    let parsed = NaiveDateTime::parse_from_str(&format!("{century}{text}"), "%Y%m%d%H%M%SZ");
    parsed.ok().map(|time| time.and_utc())
}

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Name(Der);

impl Name {
    /// Its values, for the log.
    pub(super) fn text(&self) -> String {
        let value = |set: &Der| content(members(&content(set)?)?.get(1)?);
        let values = members(&self.0).into_iter().flatten().filter_map(|set| value(&set));
        Vec::from_iter(values.map(|text| String::from_utf8_lossy(&text).into_owned())).join(", ")
    }
}

pub(super) struct Certificate {
    serial: Der,
    pub issuer: Name,
    pub subject: Name,
    pub expires: DateTime<Utc>,
}

impl Certificate {
    pub(super) fn read(der: &[u8]) -> Option<Self> {
        let fields = signed_fields(der, VERSION)?;
        let [serial, _algorithm, issuer, validity, subject] = fields.first_chunk()?.clone();
        let expires = time(members(&validity)?.get(1)?)?;
        Some(Self { serial, issuer: Name(issuer), subject: Name(subject), expires })
    }
}

pub(super) struct RevocationList {
    pub issuer: Name,
    pub issued: DateTime<Utc>,
    pub expires: DateTime<Utc>,
    serials: Vec<Der>,
}

impl RevocationList {
    pub(super) fn read(der: &[u8]) -> Option<Self> {
        let fields = signed_fields(der, INTEGER)?;
        let ([_algorithm, issuer, issued, expires], rest) = fields.split_first_chunk()?;
        let entries = rest.first().filter(|field| field.first() == Some(&SEQUENCE));
        let entries = entries.map_or(Some(Vec::new()), |entries| members(entries))?;
        let serials = entries.iter().map(|entry| members(entry)?.into_iter().next());
        Some(Self {
            issuer: Name(issuer.clone()),
            issued: time(issued)?,
            expires: time(expires)?,
            serials: serials.collect::<Option<_>>()?,
        })
    }

    /// By name and number alone: no signature is checked.
    pub(super) fn revokes(&self, certificate: &Certificate) -> bool {
        self.issuer == certificate.issuer && self.serials.contains(&certificate.serial)
    }
}
