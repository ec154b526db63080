//! Validating and matching.

use std::ffi::{c_char, c_void};
use std::mem::MaybeUninit;

use civitas::{ElementSet, Kind, Policy};

use crate::arguments::{CivitasElement, CivitasWhen, named_values, required, view};
use crate::database::{CivitasDatabase, snapshot};
use crate::status::{CivitasStatus, Result, bad_argument, guarded};
use crate::strings::StringArena;

/// A policy: accept what can mean only one thing, such as `St` for `Street`.
pub const CIVITAS_LENIENT: u32 = 0;
/// A policy: NENA-INF-027 to the letter.
pub const CIVITAS_STRICT: u32 = 1;
/// A kind of record: address points.
pub const CIVITAS_POINTS: u32 = 0;
/// A kind of record: road ranges.
pub const CIVITAS_RANGES: u32 = 1;

/// The verdict on an address. Bit `i` of a mask stands for the `i`th element given.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasVerdict {
    /// Whether nothing is invalid.
    pub is_valid: bool,
    /// The name of the first element that is wrong, or left out and needed. Empty if there is none.
    pub invalid: [c_char; 31],
    /// The elements that were checked and agree.
    pub valid: u64,
    /// Those after the invalid one, those that the data cannot confirm, and unknown names.
    pub unchecked: u64,
}

/// A stored point or range. Later releases may add members at the end.
#[repr(C)]
#[derive(Debug)]
pub struct CivitasRecord {
    /// The source that it belongs to.
    pub source: *const c_char,
    /// Its key there.
    pub key: *const c_char,
    /// Its address.
    pub elements: *const CivitasElement,
    /// How many elements that has.
    pub count: usize,
    /// Degrees north, or NaN unless it is a point with a position.
    pub latitude: f64,
    /// Degrees east, likewise.
    pub longitude: f64,
    /// A range's first number, and 0 for a point.
    pub from: u32,
    /// A range's last number, likewise.
    pub to: u32,
    /// Which numbers a range has, as NENA writes it: `O`dd, `E`ven, `B`oth or `Z` for none. NUL for
    /// a point.
    pub parity: c_char,
}

pub(crate) fn policy(code: u32) -> Result<Policy> {
    match code {
        CIVITAS_LENIENT => Ok(Policy::Lenient),
        CIVITAS_STRICT => Ok(Policy::Strict),
        _ => Err(bad_argument(format!("{code} is not a policy"))),
    }
}

fn kind(code: u32) -> Result<Kind> {
    match code {
        CIVITAS_POINTS => Ok(Kind::Point),
        CIVITAS_RANGES => Ok(Kind::Range),
        _ => Err(bad_argument(format!("{code} is not a kind of record"))),
    }
}

/// Checks an address of up to 64 elements. An invalid address is no failure of the call.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_validate(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    elements: *const CivitasElement,
    count: usize,
    policy: u32,
    out: Option<&mut MaybeUninit<CivitasVerdict>>,
) -> CivitasStatus {
    guarded(|| {
        if count > 64 {
            return Err(bad_argument("an address has at most 64 elements"));
        }
        let mut order = Vec::with_capacity(count);
        // SAFETY: the header requires `count` elements of C strings.
        let given = unsafe { named_values(elements, count, |element| order.push(element)) }?;
        let out = required(out, "out")?;
        let snapshot = snapshot(database)?;
        let validation = view(&snapshot, when).validate(&given.address, self::policy(policy)?)?;
        let mask = |set: ElementSet, unknown: bool| {
            let bits = order.iter().map(|e| e.map_or(unknown, |e| set.contains(e)));
            bits.rev().fold(0, |mask, bit| mask << 1 | u64::from(bit))
        };
        let name = validation.invalid().map_or("", |element| element.name()).as_bytes();
        out.write(CivitasVerdict {
            is_valid: validation.is_valid(),
            invalid: std::array::from_fn(|at| name.get(at).map_or(0, |byte| *byte as c_char)),
            valid: mask(validation.valid(), false),
            unchecked: mask(validation.unchecked(), true),
        });
        Ok(())
    })
}

/// Counts the records of a kind that have every value of a partial location.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_count(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    elements: *const CivitasElement,
    count: usize,
    kind: u32,
    out: Option<&mut MaybeUninit<u64>>,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires `count` elements of C strings.
        let partial = unsafe { named_values(elements, count, drop) }?.into_known()?;
        let snapshot = snapshot(database)?;
        required(out, "out")?.write(view(&snapshot, when).count(self::kind(kind)?, &partial)?);
        Ok(())
    })
}

/// Calls `visit` with each of those records, in no set order, until it returns false.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn civitas_match(
    database: Option<&CivitasDatabase>,
    when: Option<&CivitasWhen>,
    elements: *const CivitasElement,
    count: usize,
    kind: u32,
    visit: Option<extern "C" fn(record: &CivitasRecord, context: *mut c_void) -> bool>,
    context: *mut c_void,
) -> CivitasStatus {
    guarded(|| {
        // SAFETY: the header requires `count` elements of C strings.
        let partial = unsafe { named_values(elements, count, drop) }?.into_known()?;
        let (snapshot, visit) = (snapshot(database)?, required(visit, "visit")?);
        for version in view(&snapshot, when).matches(self::kind(kind)?, &partial)? {
            let (version, mut strings) = (version?, StringArena::default());
            let (position, span) = (version.record().position(), version.record().span());
            let elements = CivitasElement::list(version.record().address(), &mut strings);
            let record = CivitasRecord {
                source: strings.keep(version.source()),
                key: strings.keep(version.record().key()),
                elements: elements.as_ptr(),
                count: elements.len(),
                latitude: position.map_or(f64::NAN, |position| position.latitude()),
                longitude: position.map_or(f64::NAN, |position| position.longitude()),
                from: span.map_or(0, |span| span.from),
                to: span.map_or(0, |span| span.to),
                parity: span.map_or(0, |span| span.parity.letter() as c_char),
            };
            if !visit(&record, context) {
                break;
            }
        }
        Ok(())
    })
}
