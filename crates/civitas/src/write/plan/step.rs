//! The steps of a plan.

use crate::model::{Effect, Rule, Selector};
use crate::types::address::Address;
use crate::types::record::Record;

/// One part of a [`Plan`](super::Plan).
#[derive(Clone, Debug)]
pub struct Step(pub(super) Inner);

#[derive(Clone, Debug)]
pub(super) enum Inner {
    Select(Rule),
    Add(Option<String>, Vec<Record>),
}

impl Step {
    /// Gives the selected records these values, where an empty one clears the element. This is how
    /// a street is renamed or an area annexed.
    pub fn set(selector: Selector, values: Address) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Set(values) }))
    }

    /// Gives each selected point that has the first values of a pair the second, all at once, so
    /// that numbers can swap. The first values include HNO.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// use civitas::{Address, Element, Plan, Selector, Step};
    ///
    /// let number = |text| Address::from([(Element::Hno, text)]);
    /// let mill = Selector::new().values(Address::from([(Element::Rd, "Mill")]));
    /// let step = Step::renumber(mill, vec![(number("7"), number("107"))]);
    /// writer.plan(Plan::new("Renumber Mill", month(6)).hold(true).step(step))?.commit()?;
    /// let snapshot = writer.snapshot()?;
    /// assert_eq!(snapshot.as_of(month(6)).count(civitas::Kind::Point, &house("107", "Mill"))?, 1);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    pub fn renumber(selector: Selector, table: Vec<(Address, Address)>) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Renumber(table) }))
    }

    /// Ends the selected records.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::month;
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// use civitas::{Plan, Selector, Step};
    ///
    /// let plan = Plan::new("Demolish the mill", month(6)).step(Step::retire(Selector::new().keys(["c"])));
    /// assert_eq!(writer.plan(plan)?.counts().retired, 1);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    pub fn retire(selector: Selector) -> Self {
        Self(Inner::Select(Rule { selector, effect: Effect::Retire }))
    }

    /// Adds records to a source. With no `source`, each goes to the only source of its kind, or
    /// else the default one.
    ///
    /// Where a key exists, the step alters just what differs from it as now planned, so later
    /// corrections to the rest stand.
    ///
    /// ```
    /// # mod village { include!(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/village/data.rs")); }
    /// # use village::{house, month};
    /// # let directory = tempfile::tempdir().unwrap();
    /// # let mut writer = village::build(&directory)?;
    /// use civitas::{Plan, Record, Step};
    ///
    /// let houses = vec![Record::point("d", house("2", "Heron")), Record::point("e", house("4", "Heron"))];
    /// let draft = writer.plan(Plan::new("Open Heron", month(6)).step(Step::add(None, houses)))?;
    /// assert_eq!(draft.announcements()[0].effective, month(6));
    /// assert_eq!(draft.counts().added, 2);
    /// # Ok::<(), civitas::Error>(())
    /// ```
    pub fn add(source: Option<&str>, records: Vec<Record>) -> Self {
        Self(Inner::Add(source.map(str::to_owned), records))
    }
}
