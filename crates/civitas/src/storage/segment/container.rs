//! The envelope of a segment file: magic, version, sections, block checksums and header.
//!
//! Opening reads only the two ends. Every other byte is reached through [`Container::read`], which
//! checks a block's checksum the first time that the block is touched.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use memmap2::Mmap;

use super::mapping::{self, SharedBytes};
use crate::storage::FORMAT_VERSION;
use crate::storage::spool::Spool;
use crate::types::codec::codec_struct;
use crate::types::error::{AtPath, Damage, Error, Read, Result};

const MAGIC: &[u8; 8] = b"CIVITAS\x1a";
const BLOCK: usize = 16 << 10;
const ALIGNMENT: usize = 64;
/// Body length, checksum of the block table, and checksum of the header with these two.
const TRAILER: usize = 16;

/// Where a section lies in the file.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    pub offset: usize,
    pub len: usize,
}

codec_struct!(Extent { offset, len });

/// What the journal remembers of a file, so that no other file can pass for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FileChecksum {
    pub len: u64,
    pub crc: u32,
}

codec_struct!(FileChecksum { len, crc });

pub(super) struct Container {
    path: PathBuf,
    map: Arc<Mmap>,
    pub version: u32,
    body_len: usize,
    table_checksum: u32,
    /// One bit a block.
    verified: Box<[AtomicU64]>,
    /// Spares a server, which verifies everything first, from testing those bits.
    is_all_verified: AtomicBool,
}

impl Container {
    pub(super) fn open(path: &Path, file_checksum: FileChecksum) -> Result<Self> {
        let file = File::open(path).at(path)?;
        let len = file.metadata().at(path)?.len();
        if len != file_checksum.len {
            return Err(Error::damaged(
                path,
                format!("it has {len} bytes, not {}", file_checksum.len),
            ));
        }
        Self::new(path, mapping::map(&file).at(path)?, file_checksum)
    }

    /// `path` is for messages.
    pub(super) fn new(path: &Path, map: Arc<Mmap>, file_checksum: FileChecksum) -> Result<Self> {
        let version = map.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk);
        // The journal has vouched for the version, so a later one here is damage.
        let version = version
            .map(|version| u32::from_le_bytes(*version))
            .filter(|version| (1..=FORMAT_VERSION).contains(version))
            .ok_or_else(|| Error::damaged(path, "wrong magic number or format version"))?;
        let (body_len, table_checksum) = read_trailer(&map, file_checksum)
            .ok_or_else(|| Error::damaged(path, "bad header checksum"))?;
        let verified = (0..body_len.div_ceil(BLOCK * 64)).map(|_| AtomicU64::new(0)).collect();
        Ok(Self {
            path: path.to_owned(),
            map,
            version,
            body_len,
            table_checksum,
            verified,
            is_all_verified: false.into(),
        })
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.map
    }

    pub(super) fn header(&self) -> &[u8] {
        &self.map[header_offset(self.body_len)..self.map.len() - TRAILER]
    }

    /// `len` verified bytes at `offset` into `section`.
    #[inline(always)]
    pub(super) fn read(&self, section: Extent, offset: usize, len: usize) -> Read<&[u8]> {
        let start = section.offset.saturating_add(offset);
        let end = start.saturating_add(len);
        if offset.saturating_add(len) > section.len || end > self.body_len {
            return Err(self.damage("a reference points outside its section"));
        }
        if !self.is_all_verified.load(Relaxed) {
            self.verify_blocks(start / BLOCK..end.div_ceil(BLOCK))?;
        }
        Ok(&self.map[start..end])
    }

    /// Starts loading a byte that is about to be read. Nothing is returned, so nothing is verified.
    #[inline(always)]
    pub(super) fn prefetch(&self, section: Extent, offset: usize) {
        mapping::prefetch(&self.map, section.offset.wrapping_add(offset));
    }

    #[inline(never)]
    fn verify_blocks(&self, blocks: Range<usize>) -> Read<()> {
        // Relaxed is enough: a bit guards immutable bytes, and a stale read repeats a check.
        let is_new =
            |block: &usize| self.verified[block / 64].load(Relaxed) >> (block % 64) & 1 == 0;
        blocks.filter(is_new).try_for_each(|block| self.verify_block(block))
    }

    #[inline]
    pub(super) fn array<const N: usize>(&self, section: Extent, offset: usize) -> Read<[u8; N]> {
        Ok(self.read(section, offset, N)?.try_into().expect("the slice has the length asked for"))
    }

    pub(super) fn share(&self, section: Extent) -> Read<SharedBytes> {
        self.read(section, 0, section.len)?;
        let range = section.offset..section.offset + section.len;
        Ok(SharedBytes { map: Arc::clone(&self.map), range })
    }

    #[cold]
    fn verify_block(&self, block: usize) -> Read<()> {
        let start = block * BLOCK;
        let found = crc32fast::hash(&self.map[start..self.body_len.min(start + BLOCK)]);
        if self.map[self.body_len + block * 4..][..4] != found.to_le_bytes() {
            return Err(self.damage(&format!("bad checksum in the block at byte {start}")));
        }
        self.verified[block / 64].fetch_or(1 << (block % 64), Relaxed);
        Ok(())
    }

    /// Checks every byte that has not been checked yet.
    pub(super) fn verify(&self) -> Read<()> {
        let table = &self.map[self.body_len..header_offset(self.body_len)];
        if crc32fast::hash(table) != self.table_checksum {
            return Err(self.damage("bad checksum in the table of checksums"));
        }
        self.verify_blocks(0..self.body_len.div_ceil(BLOCK))?;
        self.is_all_verified.store(true, Relaxed);
        Ok(())
    }

    #[cold]
    pub(super) fn damage(&self, detail: &str) -> Damage {
        Damage(Box::new(Error::damaged(&self.path, detail)))
    }
}

fn header_offset(body_len: usize) -> usize {
    body_len.saturating_add(body_len.div_ceil(BLOCK) * 4)
}

fn read_trailer(file: &[u8], file_checksum: FileChecksum) -> Option<(usize, u32)> {
    let (covered, checksum) = file.split_last_chunk()?;
    let (rest, table_checksum) = covered.split_last_chunk()?;
    let (rest, body_len) = rest.split_last_chunk()?;
    let body_len = usize::try_from(u64::from_le_bytes(*body_len)).ok()?;
    rest.get(header_offset(body_len)..)?;
    let found = crc32fast::hash(&covered[header_offset(body_len)..]);
    (found == file_checksum.crc && found == u32::from_le_bytes(*checksum))
        .then_some((body_len, u32::from_le_bytes(*table_checksum)))
}

/// Appends sections, keeping a checksum for each block.
pub(super) struct ContainerWriter<W: Write> {
    out: BufWriter<W>,
    len: usize,
    block: crc32fast::Hasher,
    table: Vec<u8>,
}

impl<W: Write> ContainerWriter<W> {
    pub(super) fn new(out: W) -> io::Result<Self> {
        // Writes of 2 MiB let the kernel cache the file in huge pages where it can.
        let out = BufWriter::with_capacity(2 << 20, out);
        let mut writer = Self { out, len: 0, block: crc32fast::Hasher::new(), table: Vec::new() };
        writer.write_all(MAGIC)?;
        writer.write_all(&FORMAT_VERSION.to_le_bytes())?;
        Ok(writer)
    }

    pub(super) fn section(&mut self, mut content: impl io::Read) -> io::Result<Extent> {
        self.write_all(&[0; ALIGNMENT][..self.len.next_multiple_of(ALIGNMENT) - self.len])?;
        let offset = self.len;
        io::copy(&mut content, self)?;
        Ok(Extent { offset, len: self.len - offset })
    }

    pub(super) fn spooled(&mut self, content: Spool) -> io::Result<Extent> {
        self.section(content.into_reader()?)
    }

    pub(super) fn finish(mut self, mut header: Vec<u8>) -> io::Result<FileChecksum> {
        if !self.len.is_multiple_of(BLOCK) {
            self.end_block();
        }
        header.extend((self.len as u64).to_le_bytes());
        header.extend(crc32fast::hash(&self.table).to_le_bytes());
        let checksum = crc32fast::hash(&header);
        header.extend(checksum.to_le_bytes());
        self.out.write_all(&self.table)?;
        self.out.write_all(&header)?;
        self.out.flush()?;
        Ok(FileChecksum { len: (self.len + self.table.len() + header.len()) as u64, crc: checksum })
    }

    fn end_block(&mut self) {
        self.table.extend(std::mem::take(&mut self.block).finalize().to_le_bytes());
    }
}

impl<W: Write> Write for ContainerWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(BLOCK - self.len % BLOCK)];
        self.out.write_all(bytes)?;
        self.block.update(bytes);
        self.len += bytes.len();
        if !bytes.is_empty() && self.len.is_multiple_of(BLOCK) {
            self.end_block();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
