#![doc = include_str!("../README.md")]

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A file under construction. Dropping it without [`commit`](Self::commit) removes it.
#[derive(Debug)]
pub struct Staged {
    temporary: tempfile::TempPath,
    target: PathBuf,
}

impl Staged {
    /// Makes an empty file beside `target`, or beside what `target` links to.
    pub fn new(target: &Path) -> io::Result<Self> {
        let target = fs::canonicalize(target).unwrap_or_else(|_| target.to_owned());
        let existing = fs::metadata(&target).ok();
        let name = target.file_name().filter(|_| existing.as_ref().is_none_or(fs::Metadata::is_file));
        let name =
            name.ok_or_else(|| io::Error::other("it is a folder or a device; give the name of a file"))?;
        let folder =
            target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return Err(io::Error::other(format!(
                "the folder {} does not exist; create it first",
                folder.display()
            )));
        }
        let prefix = format!(".{:.40}.", name.to_string_lossy());
        // `File::create_new` gives the usual permissions, where a temporary file would be private.
        let temporary = tempfile::Builder::new()
            .prefix(&prefix)
            .suffix(".part")
            .make_in(folder, |path| File::create_new(path))?;
        if let Some(existing) = existing.filter(|existing| !existing.permissions().readonly()) {
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self { temporary: temporary.into_temp_path(), target })
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    /// Puts the file in the target's place.
    pub fn commit(self) -> io::Result<()> {
        File::options().write(true).open(self.path())?.sync_all()?;
        self.temporary.persist(&self.target).map_err(|failure| failure.error)
    }
}

/// Whether two paths lead to one plain file, so that writing the one would replace the other.
pub fn is_same(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| one.is_file() && other.canonicalize().is_ok_and(|other| one == other))
}

/// Writes a file through a [`Staged`] one. A pipe or a device is written directly.
pub fn write(target: &Path, content: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let direct = fs::metadata(target).is_ok_and(|existing| !existing.is_file() && !existing.is_dir());
    let staged = if direct { None } else { Some(Staged::new(target)?) };
    let mut out = BufWriter::new(File::create(staged.as_ref().map_or(target, Staged::path))?);
    content(&mut out)?;
    out.flush()?;
    drop(out);
    staged.map_or(Ok(()), Staged::commit)
}
