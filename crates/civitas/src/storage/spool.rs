//! Scratch data that stays in memory while it is small and moves to a nameless file when it grows.

use std::io::{self, BufReader, BufWriter, Seek, Write};
use std::path::Path;

use tempfile::SpooledTempFile;

const IN_MEMORY: usize = 4 << 20;
const BUFFER: usize = 64 << 10;

pub(crate) struct Spool {
    file: BufWriter<SpooledTempFile>,
    len: u64,
}

pub(crate) type SpoolReader = BufReader<SpooledTempFile>;

impl Spool {
    pub(crate) fn new(directory: &Path) -> Self {
        let file = SpooledTempFile::new_in(IN_MEMORY, directory);
        Self { file: BufWriter::with_capacity(BUFFER, file), len: 0 }
    }

    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    pub(crate) fn into_reader(self) -> io::Result<SpoolReader> {
        let mut file = self.file.into_inner().map_err(io::IntoInnerError::into_error)?;
        file.rewind()?;
        Ok(BufReader::with_capacity(BUFFER, file))
    }
}

impl Write for Spool {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write_all(bytes)?;
        self.len += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
