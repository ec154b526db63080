//! The polygons of one view, in layers that should each cover the ground once.

use civitas::{Area, Element, Kind, Position, Record, Region, Service, View};

use crate::error::Result;
use crate::overlay::Overlay;

#[derive(Clone, PartialEq)]
pub(super) enum Subject {
    /// With its URN.
    Service(String),
    /// The states, the counties or the towns.
    Place(Element),
    Provisioning,
}

impl Subject {
    pub(super) fn of(record: &Record) -> Self {
        match (record.service(), record.address().iter().last()) {
            // NENA has its own names for the services of RFC 5031.
            (Some(service), _) if service.answers(Service::SOS).is_some() => {
                Self::Service(Service::SOS.into())
            }
            (Some(service), _) => Self::Service(
                service
                    .urn
                    .to_lowercase()
                    .replace("urn:emergency:service:sos.", "urn:service:sos."),
            ),
            (None, Some((element, _))) => Self::Place(element),
            (None, None) => Self::Provisioning,
        }
    }

    pub(super) fn service(&self) -> Option<&str> {
        if let Self::Service(urn) = self { Some(urn) } else { None }
    }
}

pub(super) struct Layer {
    pub subject: Subject,
    pub records: Vec<Record>,
    pub overlay: Overlay,
    /// For each polygon, the first that has the same agency or place.
    owners: Vec<usize>,
}

pub(super) fn area_of(record: &Record) -> Option<&Area> {
    if let Some(Region::Area(area)) = record.region() { Some(area) } else { None }
}

/// What a person calls a boundary or a territory.
pub(super) fn name_of(record: &Record) -> &str {
    let of_service =
        record.service().and_then(|service| service.display_name.as_ref().or(service.uris.first()));
    let of_place = record.address().iter().last().map(|(_, name)| name);
    of_service.map(String::as_str).or(of_place).unwrap_or(record.key())
}

impl Layer {
    /// Takes records that have areas.
    pub(super) fn new(subject: Subject, mut records: Vec<Record>) -> Self {
        records.sort_by(|a, b| a.key().cmp(b.key()));
        let mut firsts = foldhash::HashMap::default();
        let owners = records.iter().enumerate().map(|(place, record)| match record.service() {
            Some(service) if service.uris.is_empty() => place,
            service => {
                *firsts.entry((service.map(|own| &own.uris), record.address())).or_insert(place)
            }
        });
        let (owners, overlay) =
            (owners.collect(), Overlay::new(records.iter().filter_map(area_of).cloned().collect()));
        Self { subject, records, overlay, owners }
    }

    /// A polygon of the agency or the place that has a position.
    pub(super) fn owner(&self, position: Position) -> Option<usize> {
        self.overlay.containing(position).map(|place| self.owners[place]).min()
    }

    pub(super) fn keys(&self, places: impl IntoIterator<Item = usize>) -> Vec<&str> {
        places.into_iter().map(|place| self.records[place].key()).collect()
    }
}

pub(super) struct Layers {
    pub all: Vec<Layer>,
    /// The boundaries that are lists of places, and have no polygon.
    pub civic: Vec<Record>,
}

impl Layers {
    pub(super) fn read(view: &View<'_>) -> Result<Self> {
        let (mut drawn, mut civic) = (Vec::<(Subject, Vec<Record>)>::new(), Vec::new());
        for version in view.matches(Kind::Boundary, [])?.chain(view.matches(Kind::Territory, [])?) {
            let record = version?.record().clone();
            let subject = Subject::of(&record);
            match drawn.iter_mut().find(|(own, _)| *own == subject) {
                _ if area_of(&record).is_none() => civic.push(record),
                Some((_, records)) => records.push(record),
                None => drawn.push((subject, vec![record])),
            }
        }
        let all =
            drawn.into_iter().map(|(subject, records)| Layer::new(subject, records)).collect();
        Ok(Self { all, civic })
    }

    pub(super) fn of(&self, subject: &Subject) -> Option<&Layer> {
        self.all.iter().find(|layer| layer.subject == *subject)
    }

    /// Each with its URN.
    pub(super) fn services(&self) -> impl Iterator<Item = (&str, &Layer)> {
        self.all.iter().filter_map(|layer| Some((layer.subject.service()?, layer)))
    }

    pub(super) fn boundaries(&self) -> impl Iterator<Item = &Record> {
        self.services().flat_map(|(_, layer)| &layer.records).chain(&self.civic)
    }
}
