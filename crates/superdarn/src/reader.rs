//! Telling the formats apart, and reading record by record.

use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use crate::dmap::{self, Fields};
use crate::soundings::Soundings;
use crate::{Error, Hardware, Record, VirtualHeight, csv, text};

/// A day of all radars' grids is under 100 MB, and a day of one radar's fitacf under 1 GB.
const MAX_BYTES: usize = 16 << 30;

/// What a file turned out to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A DMAP grid or map, in AACGM coordinates.
    Grid,
    /// DMAP fitacf, in the coordinates of [`Magnetic`](crate::Magnetic).
    Fitacf,
    /// An old text grid, in AACGM coordinates.
    TextGrid,
    /// A table, whose coordinates are taken as AACGM.
    Table,
}

/// What was read.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Summary {
    /// The kind of file.
    pub format: Format,
    /// The number of records.
    pub records: usize,
    /// What was assumed or left out, for the user to see.
    pub notes: Vec<String>,
}

/// How files are read.
#[derive(Clone, Debug, Default)]
pub struct Reader {
    pub(crate) hardware: Hardware,
    pub(crate) height: VirtualHeight,
    pub(crate) ground_scatter: bool,
    salvage: bool,
}

pub(crate) fn broken(error: io::Error) -> String {
    format!("the file cannot be read from here on, and is cut short or damaged ({error})")
}

/// The first bytes of a stream, and the stream as it was.
fn peek<'a>(mut source: Box<dyn Read + 'a>) -> io::Result<(Vec<u8>, Box<dyn BufRead + 'a>)> {
    let mut head = Vec::new();
    source.by_ref().take(1000).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(BufReader::new(Cursor::new(head).chain(source)))))
}

impl Reader {
    /// A reader that knows no stations, which only fitacf files need.
    pub fn new() -> Self {
        Self::default()
    }

    /// Places fitacf gates from these stations.
    pub fn with_hardware(self, hardware: Hardware) -> Self {
        Self { hardware, ..self }
    }

    /// Places fitacf gates at this height.
    pub fn with_height(self, height: VirtualHeight) -> Self {
        Self { height, ..self }
    }

    /// Keeps the fitacf gates that are marked as ground scatter or as badly fitted.
    pub fn with_ground_scatter(self, ground_scatter: bool) -> Self {
        Self { ground_scatter, ..self }
    }

    /// Keeps the whole records before a cut or damage, which is then a note and no error.
    pub fn with_salvage(self, salvage: bool) -> Self {
        Self { salvage, ..self }
    }

    /// Gives each record of a file to `visit`. A fitacf record is one beam.
    pub fn read(&self, path: &Path, visit: impl FnMut(Record)) -> Result<Summary, Error> {
        let name = path.display().to_string();
        let file = std::fs::File::open(path)
            .map_err(|error| Error::new(&name, None, format!("cannot be opened: {error}")))?;
        self.parse(&name, file, visit)
    }

    /// The same for any stream; `name` is for messages.
    pub fn parse(
        &self,
        name: &str,
        source: impl Read,
        mut visit: impl FnMut(Record),
    ) -> Result<Summary, Error> {
        let refuse = |error| Error::new(name, None, format!("record 1, at byte 0: {}", broken(error)));
        let (source, packed) = sphaera_tables::unpack(source).map_err(refuse)?;
        let (head, mut source) = peek(source).map_err(refuse)?;
        let mut summary = Summary { format: Format::TextGrid, records: 0, notes: Vec::new() };
        let mut offset = 0;
        let mut count = |record: Record, end: usize, offset: &mut usize| {
            if end > MAX_BYTES {
                return Err(format!("the file holds more than {} GiB; split it", MAX_BYTES >> 30));
            }
            (summary.records, *offset) = (summary.records + 1, end);
            visit(record);
            Ok(())
        };
        let mut text_grid = |source: &mut dyn BufRead| {
            let mut lines = text::Lines::new(source);
            while let Some(record) = lines.record()? {
                count(record, lines.offset, &mut offset)?;
            }
            Ok(())
        };
        let outcome = if !head.is_empty() && dmap::CODE.starts_with(&head[..head.len().min(4)]) {
            let mut soundings = Soundings::default();
            (|| {
                while let Some(bytes) = dmap::next(&mut source)? {
                    let fields = Fields::parse(&bytes)?;
                    summary.format = if fields.has("bmnum") { Format::Fitacf } else { Format::Grid };
                    let record =
                        if fields.has("bmnum") { soundings.record(&fields, self) } else { fields.grid() };
                    count(record?, offset + bytes.len(), &mut offset)?;
                }
                Ok(())
            })()
        } else if text::recognizes(&String::from_utf8_lossy(&head)) {
            text_grid(&mut source)
        } else {
            let text = sphaera_tables::read_stream(name, source)?;
            if text::recognizes(&text) {
                text_grid(&mut text.as_bytes())
            } else {
                summary.format = Format::Table;
                let records = csv::read(name, &text, &mut summary.notes)?;
                records.into_iter().try_for_each(|record| count(record, 0, &mut offset))
            }
        };
        let Err(cause) = outcome else { return Ok(summary) };
        let unpacked = if packed { " after unpacking" } else { "" };
        let place = format!("record {}, at byte {offset}{unpacked}: {cause}", summary.records + 1);
        if summary.records == 0 {
            Err(Error::new(name, None, place))
        } else if self.salvage {
            summary
                .notes
                .push(format!("{name}: {place}; the {} records before it are kept", summary.records));
            Ok(summary)
        } else {
            Err(Error::new(name, None, format!("{place}; the salvage option keeps the records before it")))
        }
    }
}
