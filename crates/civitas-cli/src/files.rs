//! Writes the files that users ask for.

use std::path::Path;

use anyhow::{Context, Result, bail};

/// The directory that `path` is in.
pub(crate) fn parent(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Fills a file, gzipped if its name says so. It takes that name only once it is complete.
pub(crate) fn write_file<T>(
    path: &Path,
    fill: impl FnOnce(&mut dyn std::io::Write) -> Result<T>,
) -> Result<T> {
    let write = || -> Result<T> {
        let mut file = tempfile::Builder::new()
            .make_in(parent(path), |path| std::fs::File::create_new(path))?;
        let mut buffered = std::io::BufWriter::new(file.as_file_mut());
        let value = if path.extension().is_some_and(|extension| extension == "gz") {
            let mut gzip =
                flate2::write::GzEncoder::new(&mut buffered, flate2::Compression::fast());
            fill(&mut gzip).and_then(|value| Ok(gzip.finish().map(|_| value)?))?
        } else {
            fill(&mut buffered)?
        };
        buffered.into_inner().map_err(std::io::IntoInnerError::into_error)?;
        file.persist(path)?;
        Ok(value)
    };
    // A device or a pipe cannot be replaced, only written to.
    match std::fs::metadata(path) {
        Ok(existing) if !existing.is_file() => {
            bail!("cannot write {}: it is not an ordinary file", path.display())
        }
        _ => write().with_context(|| format!("cannot write {}", path.display())),
    }
}
