//! A row's Effective and Expire.

use std::collections::BTreeSet;

use chrono::{DateTime, Datelike, Utc};

use super::{Binding, Converter, Doubts, Fault};
use crate::cell;
use crate::columns::{Field, normalize_name};
use crate::error::Result;
use crate::profile::Profile;
use crate::read::Row;
use crate::report::Problem;
use crate::schema::Sample;
use crate::time::{DateOrder, TimeError, Zone};

/// How a layer's dates are meant.
pub(super) struct Calendar {
    zone: Zone,
    pub order: Option<DateOrder>,
    inclusive_expire: bool,
    utc_midnight_is_date: bool,
}

impl Calendar {
    pub(super) fn new(
        sample: &Sample<'_>,
        bindings: &[Binding],
        profile: &Profile,
        zone: &Zone,
    ) -> Result<Self> {
        let Profile { date_order, inclusive_expire, utc_midnight_is_date, .. } = *profile;
        let order =
            date_order.map_or_else(|| proved_order(sample, bindings), |order| Ok(Some(order)))?;
        Ok(Self { zone: zone.clone(), order, inclusive_expire, utc_midnight_is_date })
    }
}

/// One exporter writes all of a file's dates the same way, so another column of dates can settle
/// it.
fn proved_order(sample: &Sample<'_>, bindings: &[Binding]) -> Result<Option<DateOrder>> {
    let proved_in = |is_wanted: &dyn Fn(&String) -> bool| -> BTreeSet<_> {
        let columns = (0..sample.columns.len()).filter(|at| is_wanted(&sample.columns[*at]));
        columns.flat_map(|at| sample.values(at)).filter_map(DateOrder::proved_by).collect()
    };
    let is_period = |b: &&Binding| [Field::Effective, Field::Expire].contains(&b.role.field);
    let mut proved = proved_in(&|name| {
        bindings.iter().filter(is_period).any(|b| normalize_name(&b.label) == normalize_name(name))
    });
    if proved.len() > 1 {
        let cause = "some of its dates have the day first and some the month; write them \
            one way, or say which is right with --date-order dmy or mdy";
        return Err(sample.layer.place.error(cause));
    }
    if proved.is_empty() {
        proved = proved_in(&|name| normalize_name(name).contains("date"));
    }
    Ok(proved.first().copied().filter(|_| proved.len() == 1))
}

/// Whether it is the day from which Unix or a spreadsheet counts, in any zone, or earlier than both.
fn stands_for_none(instant: DateTime<Utc>) -> bool {
    instant.year() <= 1900 || instant.timestamp().abs() <= 86_400
}

impl Converter {
    pub(super) fn period(
        &self,
        row: &Row,
        doubts: &mut Doubts,
    ) -> Result<[Option<DateTime<Utc>>; 2], Fault> {
        let zone = &self.calendar.zone;
        let effective = self.date(row, Field::Effective, doubts)?;
        let mut expire = self.date(row, Field::Expire, doubts)?;
        if self.calendar.inclusive_expire {
            expire = expire.map(|end| zone.start_of_day(end, 1).unwrap_or(end));
        }
        if let Some((start, end)) = effective.zip(expire).filter(|(start, end)| end <= start) {
            let [start, end] = [start, end].map(|instant| zone.format(instant));
            let cause = format!("Expire ({end}) is not after Effective ({start})");
            return Err(Fault::Row(Problem::ExpireBeforeEffective, cause));
        }
        // The year 9999 is how databases write "never".
        Ok([effective, expire.filter(|end| end.year() < 9999)])
    }

    fn date(
        &self,
        row: &Row,
        field: Field,
        doubts: &mut Doubts,
    ) -> Result<Option<DateTime<Utc>>, Fault> {
        let Some(binding) = self.binding(field, None) else { return Ok(None) };
        let (text, label) = (self.read(binding, row)?, &binding.label);
        let Calendar { zone, order, utc_midnight_is_date, .. } = &self.calendar;
        let date = (!cell::is_zero_date(&text)).then(|| zone.read(&text, *order)).transpose();
        let date = date.map_err(|error| match error {
            TimeError::Invalid(cause) => format!("{label} {cause}").into(),
            TimeError::Ambiguous(cause) => {
                Fault::Layer(format!("{label} {cause}; say which with --date-order dmy or mdy"))
            }
        })?;
        if field == Field::Expire && !text.is_empty() && date.is_none_or(stands_for_none) {
            doubts.push((Problem::ZeroDate, format!("{label} {text:?} was read as no date")));
            return Ok(None);
        }
        match date.filter(|date| {
            zone.is_midnight_elsewhere(*date) && !stands_for_none(*date) && date.year() < 9999
        }) {
            Some(date) if *utc_midnight_is_date => {
                Ok(zone.parse(&date.date_naive().to_string()).ok().or(Some(date)))
            }
            Some(date) => {
                let message = format!(
                    "{label} is midnight in UTC, which is {}; if it means the day {}, put \
                        utc_midnight_is_date = true in a profile",
                    zone.format(date),
                    date.date_naive()
                );
                doubts.push((Problem::MidnightUtc, message));
                Ok(Some(date))
            }
            None => Ok(date),
        }
    }
}
