#![doc = include_str!("../README.md")]

mod netcdf;
mod reader;
mod writer;

use std::path::{Path, PathBuf};

pub use netcdf::NetCdf;
pub use reader::Reader;
pub use writer::{Dataset, Number, Writer};

/// A file that cannot be read or written, with the place and the cause.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{}: {cause}", path.display(), if object.is_empty() { String::new() } else { format!(", {object}") })]
#[non_exhaustive]
pub struct Error {
    /// The file.
    pub path: PathBuf,
    /// The dataset or attribute; empty for the file as a whole.
    pub object: String,
    /// What is wrong.
    pub cause: String,
}

impl Error {
    fn new(path: &Path, object: &str, cause: impl ToString) -> Self {
        Self { path: path.to_owned(), object: object.to_owned(), cause: cause.to_string() }
    }
}
