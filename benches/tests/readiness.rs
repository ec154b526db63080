//! Faults sown in a clean county, one at a time. Each must be found where it was sown, and nothing
//! may be found that does not follow from it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use civitas::Snapshot;
use civitas_benches::county::{self, *};
use civitas_import::Reader;
use civitas_import::readiness::Check::{self, *};
use civitas_import::readiness::{Cause, Checker, Comparer, Comparison, Findings};
use tempfile::TempDir;

const COUNTY: County = County(2, 1);
const LATER: &str = "2131-01-01T00:00:00Z";

type Row = BTreeMap<String, String>;

/// A fresh county, and the house in it that is to suffer.
struct Scene {
    directory: TempDir,
    town: u32,
    street: u32,
    hundred: u32,
    number: u32,
}

fn rewrite(path: &Path, edit: impl FnOnce(&mut Vec<Row>)) {
    let rows = csv::Reader::from_path(path).unwrap().into_deserialize();
    let mut rows: Vec<Row> = rows.map(Result::unwrap).collect();
    edit(&mut rows);
    let mut file = csv::Writer::from_path(path).unwrap();
    file.write_record(rows[0].keys()).unwrap();
    rows.iter().for_each(|row| file.write_record(row.values()).unwrap());
}

fn set(row: &mut Row, cells: &[(&str, &str)]) {
    cells.iter().for_each(|(column, value)| *row.get_mut(*column).unwrap() = value.to_string());
}

/// A ring that reaches so many degrees each way.
fn square([x, y]: Place, reach: f64) -> String {
    let corners = [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]];
    wkt_path(corners.map(|[dx, dy]| [x + f64::from(dx) * reach, y + f64::from(dy) * reach]))
}

/// About 8 by 11 m, so that it holds no more than one house and no road.
fn ring_around(place: Place) -> String {
    square(place, 5e-5)
}

impl Scene {
    fn new(seed: u64) -> Self {
        let (mut random, directory) =
            (fastrand::Rng::with_seed(seed), tempfile::tempdir().unwrap());
        COUNTY.write(directory.path()).unwrap();
        let (town, street, hundred) =
            (random.u32(..2), random.u32(1..STREETS), random.u32(2..BLOCKS - 2));
        Self { directory, town, street, hundred, number: hundred * 100 + HOUSES[0] + 1 }
    }

    fn point(&self) -> String {
        format!("p{}-{}-{}", self.town, self.street, self.number)
    }

    fn road(&self) -> String {
        format!("r{}-{}-{}", self.town, self.street, self.hundred)
    }

    fn psap(&self) -> String {
        format!("psap{}", self.town)
    }

    /// Where the house with another number of its block is, or would be.
    fn house(&self, past_hundred: u32) -> Place {
        COUNTY.house(self.town, self.street, self.hundred * 100 + past_hundred)
    }

    /// A ring halfway between two streets.
    fn field(&self) -> String {
        let [x, y] = COUNTY.on_street(self.town, self.street, self.number);
        ring_around([x, y - 0.001])
    }

    fn edit(&self, file: &str, key: String, edit: impl FnOnce(&mut Row)) -> String {
        let path = self.directory.path().join(file);
        rewrite(&path, |rows| edit(rows.iter_mut().find(|row| row["NGUID"] == key).unwrap()));
        key
    }

    fn copy(&self, file: &str, key: &str, cells: &[(&str, &str)]) -> String {
        rewrite(&self.directory.path().join(file), |rows| {
            let mut row = rows.iter().find(|row| row["NGUID"] == key).unwrap().clone();
            set(&mut row, &[&[("NGUID", "sown")], cells].concat());
            rows.push(row);
        });
        "sown".into()
    }

    fn set_point(&self, cells: &[(&str, &str)]) -> String {
        self.edit(POINTS, self.point(), |row| set(row, cells))
    }

    fn move_point(&self, place: Place) -> String {
        let [x, y] = place.map(|degrees| format!("{degrees:.7}"));
        self.set_point(&[("Longitude", &x), ("Latitude", &y)])
    }

    /// Gives the odd side of the block another last number.
    fn end_range_at(&self, past_hundred: u32) -> String {
        let last = (self.hundred * 100 + past_hundred).to_string();
        self.edit(ROADS, self.road(), |row| set(row, &[("ToAddr_L", &last)]))
    }

    fn draw_road(&self, past_hundred: &[u32]) -> String {
        let place = |at: &u32| COUNTY.on_street(self.town, self.street, self.hundred * 100 + at);
        let line = format!("LINESTRING{}", wkt_path(past_hundred.iter().map(place)));
        self.edit(ROADS, self.road(), |row| set(row, &[("wkt", &line)]))
    }

    fn pierce(&self, ring: &str) -> String {
        self.edit(PSAPS, self.psap(), |row| {
            let pierced = format!("{},{ring})", row["wkt"].strip_suffix(')').unwrap());
            set(row, &[("wkt", &pierced)]);
        })
    }

    fn add_psap(&self, ring: &str, effective: &str) -> String {
        let (shape, uri) = (format!("POLYGON({ring})"), "sip:sos@campus.example");
        self.copy(PSAPS, "psap0", &[("wkt", &shape), ("ServiceURI", uri), ("Effective", effective)])
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot::open(county::import(self.directory.path()).unwrap()).unwrap()
    }

    fn check(&self) -> Findings {
        Checker::default().run(&self.snapshot().now()).unwrap()
    }

    fn compare(&self, table: &str) -> Comparison {
        let path = self.directory.path().join(table);
        Comparer::new(&Reader::default()).run(&self.snapshot().now(), &path).unwrap()
    }
}

/// Sows a fault. Returns a key that its finding must have, and the other kinds that follow from it.
fn sow(check: Check, scene: &Scene) -> (String, &'static [Check]) {
    let ([x, y], beyond) = (scene.house(13), ring_around([-73.01, 43.02]));
    let alone = |key| (key, &[][..]);
    match check {
        RouteApart => {
            scene.pierce(&ring_around([x, y]));
            scene.add_psap(&ring_around([x, y]), "");
            alone(scene.point())
        }
        OutsideBoundaries => {
            // A narrow gap is a sliver, whose calls go to the nearest boundary.
            scene.pierce(&square([x, y], 0.001));
            (scene.point(), &[BoundaryGap])
        }
        BoundaryGap => alone(scene.pierce(&scene.field())),
        BoundaryOverlap => alone(scene.add_psap(&scene.field(), "")),
        PlannedGap => alone(scene.edit(PSAPS, scene.psap(), |row| set(row, &[("Expire", LATER)]))),
        PlannedOverlap => alone(scene.add_psap(&scene.field(), LATER)),
        FallsShort => {
            let shape = format!(
                "POLYGON({})",
                wkt_path([
                    [-73.01, 42.99],
                    [-72.89, 42.99],
                    [-72.89, 43.05],
                    [-73.01, 43.05],
                    [-73.01, 42.99]
                ])
            );
            scene.edit(PROVISIONING, "county".into(), |row| set(row, &[("wkt", &shape)]));
            alone(scene.psap())
        }
        InvalidPolygon => {
            let bow = [[0.0, 0.0], [1e-4, 1e-4], [1e-4, 0.0], [0.0, 2e-4], [0.0, 0.0]];
            (scene.pierce(&wkt_path(bow.map(|[dx, dy]| [x + dx, y + 0.0007 + dy]))), &[BoundaryGap])
        }
        NoUri => alone(scene.edit(PSAPS, scene.psap(), |row| set(row, &[("ServiceURI", "")]))),
        RangeOverlap => alone(scene.end_range_at(105)),
        OldAndNewName => alone(scene.copy(ROADS, &scene.road(), &[("St_Name", "Former")])),
        OutsideProvisioning => (scene.move_point([x, 42.9]), &[FarFromRoad]),
        ProvisioningOverlap => alone(scene.copy(
            PROVISIONING,
            "county",
            &[("wkt", &format!("POLYGON({})", scene.field()))],
        )),
        MissingValue => alone(scene.set_point(&[("ESN", "")])),
        DuplicateAddress => {
            alone(scene.copy(POINTS, &scene.point(), &[("Longitude", &format!("{:.7}", x + 2e-4))]))
        }
        NoRoad => alone(scene.set_point(&[("St_Name", "Nowhere")])),
        NumberInNoRange => {
            scene.end_range_at(85);
            alone(format!("p{}-{}-{}", scene.town, scene.street, scene.hundred * 100 + 87))
        }
        SeveralRanges => (scene.end_range_at(115), &[RangeOverlap]),
        WrongSide => alone(scene.move_point(scene.house(20))),
        OutOfOrder => alone(scene.move_point(scene.house(95))),
        FarFromRoad => {
            alone(scene.move_point([x, y + if scene.street < 10 { 0.0109 } else { -0.0111 }]))
        }
        DiffersFromRoad => alone(scene.set_point(&[("ESN", "777")])),
        DiffersFromPolygon => {
            let town = format!("town{}", scene.town);
            alone(scene.edit(TOWNS, town, |row| set(row, &[("Inc_Muni", "Elsewhere")])))
        }
        NotSplit => {
            let [x, y] = COUNTY.on_street(scene.town, scene.street, scene.hundred * 100 + 50);
            let [east, north, south] = [x + 0.0015, y + 0.0005, y - 0.0005];
            let ring = wkt_path([[x, south], [east, south], [east, north], [x, north], [x, south]]);
            scene.pierce(&ring);
            scene.add_psap(&ring, "");
            alone(scene.road())
        }
        Overhang => alone(scene.add_psap(&beyond, "")),
        AgainstRange => alone(scene.draw_road(&[100, 50, 0])),
        DoublesBack => alone(scene.draw_road(&[0, 52, 48, 100])),
        ParityConflict => alone(scene.end_range_at(98)),
        OrphanAlias => alone(scene.copy(ALIASES, "ar0-0-1", &[("RCL_NGUID", "gone")])),
        OutsideDomain => (scene.set_point(&[("ESN", "none")]), &[DiffersFromRoad]),
        Spelling => alone(scene.set_point(&[("County", "Larch")])),
        NoStreet => alone(scene.set_point(&[("St_Name", ""), ("St_PosTyp", "")])),
        OddNumber => alone(scene.set_point(&[("Add_Number", "TBD")])),
        PlaceholderNumber => (scene.set_point(&[("Add_Number", "99999")]), &[NumberInNoRange]),
        Abbreviated => alone(scene.edit(POINTS, scene.point(), |row| {
            let short = row["LSt_Typ"].clone();
            set(row, &[("St_PosTyp", &short)]);
        })),
        other => panic!("no way to sow {other:?}"),
    }
}

#[test]
fn a_clean_county_has_no_finding_and_its_tables_match() {
    let findings = Scene::new(0).check();
    assert_eq!((&findings.listed[..], &findings.notes[..]), (&[][..], &[][..]));
    assert_eq!(findings.records, [2 * POINTS_OF_A_TOWN, 4 * STREETS * BLOCKS, 2].map(u64::from));
    for (table, rows) in [(ALI, 2 * POINTS_OF_A_TOWN), (MSAG, 2 * STREETS)] {
        let comparison = Scene::new(0).compare(table);
        assert_eq!([comparison.overall.rows, comparison.overall.matched], [u64::from(rows); 2]);
        assert_eq!((comparison.streets, comparison.only_in_roads), (vec![], vec![]));
    }
}

/// `CIVITAS_SEED` sows them in other places.
#[test]
fn a_fault_of_every_kind_is_found_where_it_was_sown() {
    let first = std::env::var("CIVITAS_SEED").map_or(0, |seed| seed.parse().unwrap());
    let mut wrong = Vec::new();
    for (seed, check) in (first..).zip(Check::ALL) {
        let scene = Scene::new(seed);
        let ((key, following), findings) = (sow(*check, &scene), scene.check());
        let kinds = BTreeSet::from_iter(findings.listed.iter().map(|finding| finding.check));
        // The key of a range is that of its segment, and then its side.
        let is_named = |own: &String| own.split(['/', ':', '#']).next() == Some(&key);
        let mut own = findings.listed.iter().filter(|finding| finding.check == *check);
        let is_found = own.any(|finding| {
            finding.keys.iter().any(is_named)
                && (finding.position.is_some() || *check == OrphanAlias)
        });
        if !is_found || kinds != following.iter().chain([check]).copied().collect() {
            let listed = findings.listed.iter().take(5);
            let listed = Vec::from_iter(listed.map(|f| format!("{:?} {}", f.keys, f.message)));
            wrong.push(format!("{check:?} at {key}, seed {seed}: {kinds:?} {listed:#?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn each_flawed_row_of_an_ali_table_is_a_miss_with_its_own_cause() {
    let scene = Scene::new(7);
    scene.edit(ROADS, "r0-0-1".into(), |row| {
        set(row, &[("FromAddr_L", "0"), ("ToAddr_L", "0"), ("Parity_L", "Z")])
    });
    let flaws: [(Cause, &[(&str, &str)]); 8] = [
        (Cause::Unreadable, &[("StreetName", "")]),
        (Cause::NoSuchStreet, &[("StreetName", "NOWHERE")]),
        (Cause::OtherCommunity, &[("MSAGCommunity", "ELSEWHERE")]),
        (Cause::SpelledOtherwise, &[("StreetSuffix", "STREET")]),
        (Cause::OtherEsn, &[("ESN", "777")]),
        (Cause::NumberInNoRange, &[("HouseNumber", "9000")]),
        (Cause::WrongParity, &[("HouseNumber", "151")]),
        (Cause::SeveralMatches, &[("HouseNumber", "152")]),
    ];
    scene.edit(ROADS, "r0-0-2".into(), |row| set(row, &[("FromAddr_R", "152")]));
    rewrite(&scene.directory.path().join(ALI), |rows| {
        rows.iter_mut().zip(flaws).for_each(|(row, (_, cells))| set(row, cells));
    });
    let comparison = scene.compare(ALI);
    let misses = comparison.streets.iter().flat_map(|street| &street.misses);
    let misses = BTreeMap::from_iter(misses.map(|miss| (miss.row, miss.cause)));
    assert_eq!(misses, (2..).zip(flaws.map(|(cause, _)| cause)).collect());
    assert_eq!(comparison.overall.rows - comparison.overall.matched, 8);
}
