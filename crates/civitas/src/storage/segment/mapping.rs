//! The one place where a file is mapped.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{Mmap, MmapMut};
use tempfile::{SpooledData, SpooledTempFile};

#[expect(unsafe_code, reason = "mapping a file is unsafe because others could change it")]
pub(super) fn map(file: &File) -> io::Result<Arc<Mmap>> {
    // SAFETY: a segment is complete before anything maps it and is never written again. It is
    // retired by unlinking, which leaves existing mappings intact. Changing a database's files
    // from outside Civitas while it is open is documented as unsupported.
    let map = unsafe { Mmap::map(file) }?;
    // Lookups are scattered, so with small pages most of them miss the TLB. It is only a hint.
    #[cfg(target_os = "linux")]
    let _ = map.advise(memmap2::Advice::HugePage);
    Ok(Arc::new(map))
}

pub(super) fn map_scratch(scratch: SpooledTempFile) -> io::Result<Arc<Mmap>> {
    match scratch.into_inner() {
        SpooledData::OnDisk(file) => map(&file),
        SpooledData::InMemory(bytes) => {
            let mut map = MmapMut::map_anon(bytes.get_ref().len())?;
            map.copy_from_slice(bytes.get_ref());
            map.make_read_only().map(Arc::new)
        }
    }
}

/// Asks the processor for a cache line without waiting for it, as a load would.
#[cfg(target_arch = "x86_64")]
#[expect(unsafe_code, reason = "the standard library has no safe prefetch")]
#[inline(always)]
pub(super) fn prefetch(map: &Mmap, offset: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address has no visible effect.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(map.as_ptr().wrapping_add(offset).cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
#[inline(always)]
pub(super) fn prefetch(map: &Mmap, offset: usize) {
    std::hint::black_box(map.get(offset).copied());
}

/// Part of a mapping, which keeps the mapping alive.
pub(crate) struct SharedBytes {
    pub(super) map: Arc<Mmap>,
    pub(super) range: Range<usize>,
}

impl AsRef<[u8]> for SharedBytes {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        &self.map[self.range.clone()]
    }
}
