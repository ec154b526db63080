//! GeoJSON, its line-delimited forms, Esri JSON, and arrays of plain objects. Features are taken
//! one at a time, so a collection can be larger than memory.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufRead, Read};

use geo::Geometry;
use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::{Event, Layer, Row, Sink, esri, overture};
use crate::error::{Error, Place, Result};

/// A feature is parsed whole. These leave room for the largest boundary, and bound the memory.
const MAX_BYTES: usize = 128 << 20;
const MAX_VALUES: usize = 6_500_000;
const MAX_PROPERTIES: usize = 2048;
/// How ArcGIS marks a response that stops at its limit on rows.
const CUT_SHORT: &str = "exceededTransferLimit";

struct Reader<'a> {
    /// The bytes and values read since the last feature.
    unfinished: &'a Cell<[usize; 2]>,
    sink: &'a mut Sink,
    layer: Layer,
    has_begun: bool,
    count: u64,
    columns: foldhash::HashMap<String, usize>,
    /// A failure of the sink, which has to get past serde.
    failure: Option<Error>,
}

struct Input<'a, R>(R, &'a Cell<[usize; 2]>, esri::Mender);

impl<R: BufRead> Read for Input<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (len, [bytes, values]) = (self.0.read(buffer)?, self.1.get());
        // RFC 8142 puts a record separator before each feature.
        buffer[..len].iter_mut().filter(|byte| **byte == 0x1e).for_each(|byte| *byte = b' ');
        self.2.mend(&mut buffer[..len], self.0.fill_buf()?);
        let more = buffer[..len].iter().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count();
        self.1.set([bytes + len, values + more]);
        if bytes > MAX_BYTES || values > MAX_VALUES {
            let limits = format!("{} MiB or {MAX_VALUES} values", MAX_BYTES >> 20);
            return Err(io::Error::other(format!("a feature has more than {limits}")));
        }
        Ok(len)
    }
}

pub(super) fn read(input: impl BufRead, place: &Place, sink: &mut Sink) -> Result<()> {
    let layer = Layer { place: place.clone(), is_sparse: true, ..Layer::default() };
    let unfinished = &Cell::default();
    let mut reader = Reader {
        unfinished,
        sink,
        layer,
        has_begun: false,
        count: 0,
        columns: Default::default(),
        failure: None,
    };
    let input = io::BufReader::new(Input(input, unfinished, esri::Mender::default()));
    let mut json = serde_json::Deserializer::from_reader(input);
    // `end` fails, consuming nothing, while there is another value to read.
    while json.end().is_err() {
        if let Err(error) = (&mut reader).deserialize(&mut json) {
            return Err(reader.failure.unwrap_or_else(|| place.row(reader.count + 1).error(error)));
        }
    }
    reader.begin()
}

impl Reader<'_> {
    fn begin(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.has_begun, true) {
            Ok(())
        } else {
            self.sink.begin(self.layer.clone(), Vec::new())
        }
    }

    fn declare(&mut self, member: &Value) -> Result<(), String> {
        let Some(name) = system(member) else { return Ok(()) };
        let is_degrees = || crate::crs::Crs::parse(&name).is_ok_and(|crs| !crs.is_projected());
        if self.has_begun && self.layer.crs.as_ref() != Some(&name) && !is_degrees() {
            return Err(format!(
                "its coordinate system, {name}, comes after its features; put it first, or \
                    remove it and use --crs"
            ));
        }
        self.layer.crs = Some(name);
        Ok(())
    }

    fn feature<E: de::Error>(&mut self, feature: Value) -> Result<(), E> {
        self.count += 1;
        let pushed = self.begin().and_then(|()| {
            let row = self.row(feature);
            self.unfinished.take();
            if self.columns.len() > MAX_PROPERTIES {
                let cause =
                    format!("the features have more than {MAX_PROPERTIES} different properties");
                return Err(self.layer.place.row(row.number).error(cause));
            }
            self.sink.push(row)
        });
        pushed.map_err(|error| E::custom(self.failure.insert(error)))
    }

    fn row(&mut self, feature: Value) -> Row {
        let mut row = Row { number: self.count, ..Row::default() };
        let Value::Object(mut feature) = feature else {
            return Row { fault: Some("it is not a JSON object".into()), ..row };
        };
        let declared = |value: &Value| system(value.get("crs").or(value.get("spatialReference"))?);
        let own = feature.remove("crs").as_ref().and_then(system);
        row.crs = feature.get("geometry").and_then(declared).or(own).map(Into::into);
        match feature.remove("geometry").filter(|geometry| !geometry.is_null()).map(geometry) {
            Some(Ok(geometry)) => row.geometry = geometry.map(Box::new),
            Some(Err(fault)) => row.fault = Some(format!("its geometry is unusable: {fault}")),
            None => {}
        }
        let mut properties =
            match feature.remove("properties").or_else(|| feature.remove("attributes")) {
                Some(Value::Object(mut properties)) => {
                    properties.extend(feature.remove("id").map(|id| ("@id".to_owned(), id)));
                    properties
                }
                Some(_) => Map::new(),
                None => feature,
            };
        if let Some(Value::Array(levels)) = properties.shift_remove(overture::LEVELS) {
            let levels =
                overture::cells(levels.iter().map(|level| cell(&level["value"])).collect());
            properties
                .extend(overture::COLUMNS.map(Into::into).into_iter().zip(levels.map(Into::into)));
        }
        let mut cells = vec![String::new(); self.columns.len()];
        for (name, value) in properties.into_iter().take(MAX_PROPERTIES + 1) {
            let column = self.columns.get(&name).copied().unwrap_or_else(|| {
                self.sink.columns.push(name.trim().to_owned());
                cells.push(String::new());
                *self.columns.entry(name).or_insert(cells.len() - 1)
            });
            cells[column] = cell(&value);
        }
        Row { cells: cells.into(), ..row }
    }
}

/// The coordinate system that a `crs` or `spatialReference` member names.
fn system(member: &Value) -> Option<String> {
    let names = ["/properties/name", "/properties/code", "/latestWkid", "/wkid", "/wkt"];
    let named = names.iter().filter_map(|pointer| member.pointer(pointer)).map(cell);
    named.chain(member.as_str().map(Into::into)).find(|name| !name.is_empty())
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

fn geometry(value: Value) -> Result<Option<Geometry>, String> {
    if value.get("type").is_none() {
        return esri::geometry(&value);
    }
    let is_missing = |number: &Value| number.is_null() || *number == "";
    if value["coordinates"].as_array().is_some_and(|numbers| numbers.iter().all(is_missing)) {
        return Ok(None);
    }
    // The geojson crate indexes positions without checking their length.
    if has_short_position(&value["coordinates"]) {
        return Err("a position has fewer than two numbers".into());
    }
    let geometry: geojson::Geometry =
        serde_json::from_value(value).map_err(|error| error.to_string())?;
    if matches!(geometry.value, geojson::GeometryValue::GeometryCollection { .. }) {
        return Err("it is a GeometryCollection".into());
    }
    Geometry::try_from(geometry).map(Some).map_err(|error| error.to_string())
}

fn has_short_position(coordinates: &Value) -> bool {
    coordinates.as_array().is_some_and(|items| match &items[..] {
        [] | [Value::Number(_)] => true,
        items => items.iter().any(has_short_position),
    })
}

/// A collection, an array of features, or one feature.
impl<'de> DeserializeSeed<'de> for &mut Reader<'_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Reader<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a feature, or a collection or array of features")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut features: A) -> Result<(), A::Error> {
        while let Some(feature) = features.next_element()? {
            self.feature(feature)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let (mut others, mut is_collection) = (Map::new(), false);
        while let Some(name) = members.next_key::<String>()? {
            match name.as_str() {
                "features" => is_collection = members.next_value_seed(&mut *self).map(|()| true)?,
                // In a file of bare features, each has its own.
                "crs" if others.get("type").is_some_and(|kind| kind != "FeatureCollection") => {
                    others.insert(name, members.next_value()?);
                }
                "crs" | "spatialReference" => {
                    self.declare(&members.next_value()?).map_err(de::Error::custom)?
                }
                _ => _ = others.insert(name, members.next_value()?),
            }
        }
        let beside = others.get("properties").and_then(|properties| properties.get(CUT_SHORT));
        if is_collection && others.get(CUT_SHORT).or(beside).is_some_and(|flag| *flag == true) {
            self.sink.send(Event::CutShort(self.layer.place.clone())).map_err(de::Error::custom)?;
        }
        if let Some(message) = others.get("error").and_then(|error| error.get("message")) {
            let cause = format!("it is a server's error, {message}; download it again");
            return Err(de::Error::custom(self.failure.insert(self.layer.place.error(cause))));
        }
        match others.remove("coordinates") {
            _ if is_collection => Ok(()),
            Some(coordinates) => {
                others.insert("coordinates".into(), coordinates);
                self.feature(serde_json::json!({ "geometry": others }))
            }
            None => self.feature(Value::Object(others)),
        }
    }
}
