//! Reading.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5_reader::error::Error as Fault;
use hdf5_reader::{Datatype, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};

use crate::Error;

/// The most numbers in one read, and the most bytes in one chunk.
const MAX_NUMBERS: u64 = 1 << 26;
const MAX_CHUNK_BYTES: usize = 1 << 29;

/// A week of 50 beams of 60 gates every two minutes is 15 million rows.
const MAX_TABLE_ROWS: usize = 20_000_000;

/// The number that `bytes` start with.
fn decode_number(datatype: &Datatype, bytes: &[u8]) -> Option<f64> {
    let (size, order, signed) = match *datatype {
        Datatype::FloatingPoint { size: size @ (4 | 8), byte_order, .. } => (size as usize, byte_order, None),
        Datatype::FixedPoint { size: size @ 1..=8, byte_order, signed, .. } => {
            (size as usize, byte_order, Some(signed))
        }
        _ => return None,
    };
    let (bytes, append) = (bytes.get(..size)?.iter(), |word: u64, byte: &u8| word << 8 | u64::from(*byte));
    let word = if order == hdf5_reader::ByteOrder::BigEndian {
        bytes.fold(0, append)
    } else {
        bytes.rev().fold(0, append)
    };
    Some(match signed {
        None if size == 4 => f32::from_bits(word as u32).into(),
        None => f64::from_bits(word),
        Some(true) => ((word << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
        Some(false) => word as f64,
    })
}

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
        Self::open_as(path, path)
    }

    /// Opens a copy of a file, and names the original in messages.
    pub fn open_as(path: &Path, original: &Path) -> Result<Self, Error> {
        let refuse = |cause: String| Error::new(original, "", cause);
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
        Ok(Self { path: original.to_owned(), file })
    }

    /// Whether a file has HDF5's signature, at its start or after a user block.
    pub fn recognizes(path: &Path) -> bool {
        use std::io::Read;
        let mut head = Vec::new();
        let read = std::fs::File::open(path).and_then(|file| file.take(1 << 16).read_to_end(&mut head));
        read.is_ok() && head.chunks(512).any(|block| block.starts_with(b"\x89HDF"))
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

    /// Gives `visit` the wanted fields of each row of a table, which is a list of a compound type, as the row's index,
    /// the field's index among the wanted, and its type and bytes.
    fn walk(
        &self,
        name: &str,
        wanted: &[&str],
        mut visit: impl FnMut(usize, usize, &Datatype, &[u8]),
    ) -> Result<(), Error> {
        let ([rows], dataset) =
            (self.expect_shape(name, [None])?, self.attempt(name, |file| file.dataset(name))?);
        let Datatype::Compound { size, fields } = dataset.dtype() else {
            return Err(self.error(name, "it is not a table"));
        };
        let find = |(index, name): (usize, &&str)| {
            Some((index, fields.iter().find(|field| field.name.eq_ignore_ascii_case(name))?))
        };
        let found: Vec<_> = wanted.iter().enumerate().filter_map(find).collect();
        let mut seen = 0;
        let mut take = |first: usize, bytes: &[u8]| {
            for (row, bytes) in (first..rows).zip(bytes.chunks_exact((*size).max(1) as usize)) {
                for (index, field) in &found {
                    visit(
                        row,
                        *index,
                        &field.datatype,
                        bytes.get(field.byte_offset as usize..).unwrap_or_default(),
                    );
                }
                seen += 1;
            }
        };
        self.attempt(name, |_| {
            if dataset.chunks().is_none() {
                return dataset.read_raw_bytes().map(|bytes| take(0, &bytes));
            }
            dataset.iter_chunks()?.try_for_each(|chunk| {
                chunk.map(|chunk| take(chunk.offsets().first().map_or(0, |&row| row as usize), chunk.bytes()))
            })
        })?;
        if seen == rows {
            Ok(())
        } else {
            Err(self.error(name, format!("it holds {seen} of its {rows} rows, so it is damaged")))
        }
    }

    /// Numeric fields of a table, by their names in any letter case; `None` for one that it lacks. Only these are held
    /// in memory, so the table may be far larger.
    pub fn table_numbers(&self, name: &str, fields: &[&str]) -> Result<Vec<Option<Vec<f64>>>, Error> {
        let [rows] = self.expect_shape(name, [None])?;
        if rows > MAX_TABLE_ROWS {
            return Err(
                self.error(name, format!("its {rows} rows are more than the limit of {MAX_TABLE_ROWS}"))
            );
        }
        let mut columns: Vec<Option<Vec<f64>>> = vec![None; fields.len()];
        self.walk(name, fields, |row, field, datatype, bytes| {
            if let Some(value) = decode_number(datatype, bytes) {
                // Zeroed pages cost nothing until the rows that a file claims really arrive.
                columns[field].get_or_insert_with(|| vec![0.0; rows])[row] = value;
            }
        })?;
        Ok(columns)
    }

    /// A field of fixed-length strings in a small table.
    pub fn table_texts(&self, name: &str, field: &str) -> Result<Vec<String>, Error> {
        let mut texts = std::collections::BTreeMap::new();
        self.walk(name, &[field], |row, _, datatype, bytes| {
            if let (Datatype::String { size: hdf5_reader::StringSize::Fixed(size), .. }, 0..10_000) =
                (datatype, row)
            {
                let text = bytes[..bytes.len().min(*size as usize)]
                    .split(|&byte| byte == 0)
                    .next()
                    .unwrap_or_default();
                texts.insert(row, String::from_utf8_lossy(text).trim().to_owned());
            }
        })?;
        Ok(texts.into_values().collect())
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
