//! Edits a segment and forges its checksums, which would otherwise stop every input at the door.

use std::fs;
use std::path::Path;

use civitas::Element::{A2, A3, Hno, Pc, Rd, Sts};
use civitas::{Address, Kind, Policy, Position, Shape, Snapshot};

use crate::Fixture;

const BLOCK: usize = 16 << 10;
const TRAILER: usize = 16;

/// The first byte picks a segment. Each three after it are an offset and bits to flip there.
pub(crate) fn edit_and_query(fixture: &Fixture, input: &[u8]) {
    let directory = fixture.directory.path().join("edited");
    let mut paths = Vec::from_iter(fs::read_dir(&directory).unwrap().map(|f| f.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "segment"));
    paths.sort();
    let Some((choice, edits)) = input.split_first() else { return };
    let path = &paths[usize::from(*choice) % paths.len()];
    let intact = fs::read(path).unwrap();
    let (mut edited, editable) = (intact.clone(), intact.len() - TRAILER);
    for &[low, high, bits] in edits.as_chunks().0 {
        edited[usize::from(u16::from_le_bytes([low, high])) % editable] ^= bits;
    }
    forge(&mut edited);
    fs::write(path, edited).unwrap();
    let outcome = query(&directory, fixture);
    fs::write(path, intact).unwrap();
    let refusal = outcome.err().map(|error| error.to_string()).unwrap_or_default();
    assert!(!refusal.contains("checksum"), "the forgery failed: {refusal}");
}

fn forge(file: &mut [u8]) {
    let trailer = file.len() - TRAILER;
    let body_len = u64::from_le_bytes(*file[trailer..].first_chunk().unwrap()) as usize;
    let (body, rest) = file.split_at_mut(body_len);
    let (table, header) = rest.split_at_mut(body_len.div_ceil(BLOCK) * 4);
    for (block, checksum) in body.chunks(BLOCK).zip(table.as_chunks_mut().0) {
        *checksum = crc32fast::hash(block).to_le_bytes();
    }
    // The journal holds the header's checksum. The four bytes before it, which queries ignore, are
    // solved for by running the CRC backward.
    let (covered, seal) = header.split_last_chunk_mut().unwrap();
    let (fields, spare) = covered.split_last_chunk_mut().unwrap();
    let back = |state: u32, _| match state >> 31 {
        1 => (state ^ 0xedb8_8320) << 1 | 1,
        _ => state << 1,
    };
    let wanted = (0..32).fold(!u32::from_le_bytes(*seal), back);
    *spare = (wanted ^ !crc32fast::hash(fields)).to_le_bytes();
}

fn query(directory: &Path, fixture: &Fixture) -> civitas::Result<()> {
    let snapshot = Snapshot::open(directory)?;
    let centre = Position::new(44.01, -72.51)?;
    let addresses = [
        Address::from([(A3, "Alder"), (Rd, "Maple"), (Hno, "12"), (Pc, "05901")]),
        Address::from([(A2, "Larch"), (Rd, "Quary"), (Hno, "150")]),
        Address::from([(Rd, "Quarry"), (Sts, "Rd"), (Hno, "151")]),
        Address::from([(A3, "Birchfield")]),
        Address::from([(Pc, "05902")]),
    ];
    for instant in [fixture.now, "2132-01-01T00:00:00Z".parse().unwrap()] {
        let view = snapshot.as_of(instant);
        for address in &addresses {
            view.complete_address(address, Policy::Strict)?;
            view.revalidate_after(address, Policy::Lenient, Default::default())?;
            view.count(Kind::Point, address)?;
        }
        // A wrong number is mended with no automaton, which would take most of the time.
        view.suggest(
            &Address::from([(A3, "Alder"), (Rd, "Main"), (Hno, "90")]),
            Policy::Lenient,
            3,
        )?;
        view.history_matching(&addresses[0])?;
        view.route(&Shape::circle(centre, 900.0)?.into(), "urn:service:sos")?;
        view.services(None)?;
        for kind in [Kind::Point, Kind::Range, Kind::Boundary] {
            for version in view.matches(kind, [])? {
                if let Some(civitas::Region::Area(area)) = version?.record().region() {
                    area.polygons();
                }
            }
        }
    }
    Ok(())
}
