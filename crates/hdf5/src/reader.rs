//! Reading.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5_reader::error::Error as Fault;
use hdf5_reader::{Datatype, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};

use crate::Error;

/// The most numbers in one read, and the most bytes in one chunk.
const MAX_NUMBERS: u64 = 1 << 26;
const MAX_CHUNK_BYTES: usize = 1 << 29;

fn is_missing(fault: &Fault) -> bool {
    match fault {
        Fault::Context { source, .. } => is_missing(source),
        other => {
            matches!(other, Fault::DatasetNotFound(_) | Fault::GroupNotFound(_) | Fault::AttributeNotFound(_))
        }
    }
}

/// An open HDF5 file.
pub struct Reader {
    path: PathBuf,
    file: Hdf5File,
}

impl std::fmt::Debug for Reader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Reader").field(&self.path).finish()
    }
}

impl Reader {
    /// Opens a file and checks that it is as long as it says.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let refuse = |cause: String| Error::new(path, "", cause);
        let metadata =
            std::fs::metadata(path).map_err(|error| refuse(format!("cannot be opened: {error}")))?;
        if !metadata.is_file() || metadata.len() == 0 {
            return Err(refuse(format!(
                "it is {}, not an HDF5 file",
                if metadata.is_file() { "empty" } else { "a folder or a device" }
            )));
        }
        let options = OpenOptions::default()
            .with_max_read_bytes(8 * MAX_NUMBERS as usize)
            .with_max_chunk_bytes(MAX_CHUNK_BYTES);
        let file = Hdf5File::open_with_options(path, options).map_err(|fault| match fault {
            Fault::InvalidMagic => refuse("this is not an HDF5 file".into()),
            fault => refuse(format!("this is not an HDF5 file, or it is cut short or damaged ({fault})")),
        })?;
        let (length, promised) = (metadata.len(), file.superblock().eof_address);
        if length < promised {
            return Err(refuse(format!(
                "the file is cut short: it has {length} of {promised} bytes; fetch it again"
            )));
        }
        Ok(Self { path: path.to_owned(), file })
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// An error about an object of this file, for a fault that the caller finds.
    pub fn error(&self, object: &str, cause: impl ToString) -> Error {
        Error::new(&self.path, object, cause)
    }

    fn attempt<T>(&self, object: &str, read: impl FnOnce(&Hdf5File) -> Result<T, Fault>) -> Result<T, Error> {
        read(&self.file).map_err(|fault| match fault {
            fault if is_missing(&fault) => self.error(object, "it is missing"),
            fault => self.error(object, format!("it cannot be read, and may be damaged ({fault})")),
        })
    }

    /// Whether there is a dataset or a group of this name. A damaged one counts, so that reading it tells.
    pub fn has(&self, name: &str) -> bool {
        let missing = |fault: Option<Fault>| fault.is_some_and(|fault| is_missing(&fault));
        !(missing(self.file.dataset(name).err()) && missing(self.file.group(name).err()))
    }

    /// A dataset's extent along each axis.
    pub fn shape(&self, name: &str) -> Result<Vec<usize>, Error> {
        self.attempt(name, |file| {
            Ok(file.dataset(name)?.shape().iter().map(|&extent| extent as usize).collect())
        })
    }

    /// Checks a dataset's shape, where `None` allows any extent, and returns it.
    pub fn expect_shape<const N: usize>(
        &self,
        name: &str,
        expected: [Option<usize>; N],
    ) -> Result<[usize; N], Error> {
        let shape = self.shape(name)?;
        let fits = |shape: &[usize; N]| {
            shape.iter().zip(expected).all(|(&found, wanted)| wanted.is_none_or(|wanted| wanted == found))
        };
        <[usize; N]>::try_from(&shape[..]).ok().filter(fits).ok_or_else(|| {
            let wanted =
                expected.map(|extent| extent.map_or("any".into(), |extent| extent.to_string())).join(", ");
            self.error(name, format!("its shape is {shape:?} where [{wanted}] is needed"))
        })
    }

    /// All the numbers of a dataset, in C order.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>, Error> {
        self.block(name, &[])
    }

    /// The numbers of some rows along the first axis.
    pub fn rows(&self, name: &str, rows: Range<usize>) -> Result<Vec<f64>, Error> {
        self.block(name, &[rows])
    }

    /// The numbers within a range along each of the first axes, and all along the others.
    pub fn block(&self, name: &str, ranges: &[Range<usize>]) -> Result<Vec<f64>, Error> {
        let dataset = self.attempt(name, |file| file.dataset(name))?;
        let shape = dataset.shape();
        if ranges.len() > shape.len()
            || ranges
                .iter()
                .zip(shape)
                .any(|(range, &extent)| range.start > range.end || range.end as u64 > extent)
        {
            return Err(self.error(name, format!("its shape {shape:?} does not hold {ranges:?}")));
        }
        let spans = shape
            .iter()
            .enumerate()
            .map(|(axis, &extent)| ranges.get(axis).map_or((0, extent), |r| (r.start as u64, r.end as u64)));
        match spans.clone().fold(1u64, |count, (start, end)| count.saturating_mul(end - start)) {
            0 => return Ok(Vec::new()),
            count if count > MAX_NUMBERS => {
                return Err(
                    self.error(name, format!("its {count} numbers are more than the limit of {MAX_NUMBERS}"))
                );
            }
            _ => {}
        }
        let slice = SliceInfo {
            selections: spans.map(|(start, end)| SliceInfoElem::Slice { start, end, step: 1 }).collect(),
        };
        macro_rules! widen {
            ($type:ty) => {
                self.attempt(name, |_| {
                    let array = if ranges.is_empty() {
                        dataset.read_array::<$type>()
                    } else {
                        dataset.read_slice(&slice)
                    }?;
                    Ok(array.iter().map(|&number| number as f64).collect())
                })
            };
        }
        match *dataset.dtype() {
            Datatype::FloatingPoint { size: 8, .. } => widen!(f64),
            Datatype::FloatingPoint { size: 4, .. } => widen!(f32),
            Datatype::FixedPoint { size: 8, signed: true, .. } => widen!(i64),
            Datatype::FixedPoint { size: 4, signed: true, .. } => widen!(i32),
            Datatype::FixedPoint { size: 2, signed: true, .. } => widen!(i16),
            Datatype::FixedPoint { size: 1, signed: true, .. } => widen!(i8),
            Datatype::FixedPoint { size: 8, .. } => widen!(u64),
            Datatype::FixedPoint { size: 4, .. } => widen!(u32),
            Datatype::FixedPoint { size: 2, .. } => widen!(u16),
            Datatype::FixedPoint { size: 1, .. } => widen!(u8),
            _ => Err(self.error(name, "it does not hold numbers")),
        }
    }

    /// The one number of a dataset.
    pub fn number(&self, name: &str) -> Result<f64, Error> {
        match self.numbers(name)?[..] {
            [only] => Ok(only),
            _ => Err(self.error(name, "it should hold one number")),
        }
    }

    /// The strings of a dataset.
    pub fn texts(&self, name: &str) -> Result<Vec<String>, Error> {
        self.attempt(name, |file| file.dataset(name)?.read_strings())
    }

    /// A group's string attribute.
    pub fn text_attribute(&self, group: &str, name: &str) -> Result<String, Error> {
        self.attempt(&format!("attribute {name} of {group}"), |file| {
            file.group(group)?.attribute(name)?.read_string()
        })
    }

    /// A group's numeric attribute.
    pub fn number_attribute(&self, group: &str, name: &str) -> Result<f64, Error> {
        self.attempt(&format!("attribute {name} of {group}"), |file| {
            file.group(group)?.attribute(name)?.read_as_f64()
        })
    }
}
