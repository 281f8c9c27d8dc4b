//! The records of many files in order of time, held in a temporary file.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::{Error, Format, Reader, Record, Vector};

/// Beams are gathered into records of this many seconds, from even minutes, as in SuperDARN's grids.
const SCAN_SECONDS: f64 = 120.0;
/// Beyond any real record, even of ungridded gates from every radar.
const MAX_VECTORS: usize = 2_000_000;

type Row = [f64; 8];

#[derive(Debug)]
struct Entry {
    span: [f64; 2],
    /// Rows of the temporary file, and the input file that they came from.
    parts: Vec<(usize, Range<usize>)>,
}

/// The records of one hemisphere, in order. Those that start together, as from several radars' files, are one.
#[derive(Debug)]
pub struct Archive {
    spool: Mutex<File>,
    entries: Vec<Entry>,
    southern: bool,
    formats: Vec<Format>,
    notes: Vec<String>,
}

fn spooling(error: io::Error) -> Error {
    Error::new(&std::env::temp_dir().display().to_string(), None, format!("cannot hold the records: {error}"))
}

impl Archive {
    /// Reads files, in any order.
    pub fn read(reader: &Reader, paths: &[impl AsRef<Path>]) -> Result<Self, Error> {
        let mut spool = BufWriter::new(tempfile::tempfile().map_err(spooling)?);
        let (mut entries, mut rows) = (BTreeMap::<i64, Entry>::new(), 0);
        let (mut formats, mut notes, mut hemispheres) = (Vec::new(), Vec::new(), [None, None]);
        for (file, path) in paths.iter().enumerate() {
            let mut written = Ok(());
            let summary = reader.read(path.as_ref(), |record| {
                let beams =
                    record.end - record.start < 30.0 && record.vectors.iter().all(|v| v.beam_gate.is_some());
                let scan = (record.start / SCAN_SECONDS).floor() * SCAN_SECONDS;
                let span = if beams { [scan, scan + SCAN_SECONDS] } else { [record.start, record.end] };
                let entry =
                    entries.entry((span[0] * 1e3) as i64).or_insert(Entry { span, parts: Vec::new() });
                let end = rows + record.vectors.len();
                match entry.parts.last_mut() {
                    Some((from, last)) if *from == file && last.end == rows => last.end = end,
                    _ => entry.parts.push((file, rows..end)),
                }
                rows = end;
                for Vector { radar, latitude, longitude, azimuth, velocity, sigma, beam_gate } in
                    record.vectors
                {
                    hemispheres[usize::from(latitude < 0.0)].get_or_insert(path.as_ref());
                    let [beam, gate] = beam_gate.map_or([-1.0; 2], |pair| pair.map(f64::from));
                    let row: Row = [radar.into(), latitude, longitude, azimuth, velocity, sigma, beam, gate];
                    if written.is_ok() {
                        written = spool.write_all(bytemuck::bytes_of(&row));
                    }
                }
            })?;
            written.map_err(spooling)?;
            formats.push(summary.format);
            notes.extend(summary.notes);
        }
        let name = |path: &Path| path.display().to_string();
        match hemispheres {
            [Some(north), Some(south)] => {
                let other = if north == south { "it also".into() } else { name(north) };
                let cause = format!(
                    "it has southern vectors and {other} has northern ones; map one hemisphere at a time"
                );
                return Err(Error::new(&name(south), None, cause));
            }
            [None, None] => {
                let names: Vec<String> = paths.iter().take(3).map(|path| name(path.as_ref())).collect();
                return Err(Error::new(
                    &names.join(", "),
                    None,
                    "no record holds a vector from the ionosphere",
                ));
            }
            _ => {}
        }
        if formats.contains(&Format::Fitacf) && formats.iter().any(|format| *format != Format::Fitacf) {
            notes.push(
                "two kinds of magnetic coordinates are mixed: fitacf gates are placed by following IGRF's field lines, \
                 to within about 0.02° of AACGM-v2, and the other files keep their own AACGM"
                    .into(),
            );
        }
        Ok(Self {
            spool: Mutex::new(spool.into_inner().map_err(|error| spooling(error.into()))?),
            entries: entries.into_values().collect(),
            southern: hemispheres[1].is_some(),
            formats,
            notes,
        })
    }

    /// The start and end of each record.
    pub fn spans(&self) -> Vec<[f64; 2]> {
        self.entries.iter().map(|entry| entry.span).collect()
    }

    /// Whether the vectors lie in the south.
    pub fn is_southern(&self) -> bool {
        self.southern
    }

    /// The format of each file.
    pub fn formats(&self) -> &[Format] {
        &self.formats
    }

    /// What was assumed or left out, for the user to see.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// A record. A vector that an earlier file also holds counts once.
    pub fn record(&self, index: usize) -> Result<Record, Error> {
        let refuse = |cause: &str| Error::new(&format!("record {}", index + 1), None, cause);
        let Entry { span: [start, end], parts } =
            self.entries.get(index).ok_or_else(|| refuse("there is none"))?;
        if parts.iter().map(|part| part.1.len()).sum::<usize>() > MAX_VECTORS {
            return Err(refuse(&format!("it has more than the limit of {MAX_VECTORS} vectors")));
        }
        let mut spool = self.spool.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut vectors, mut seen) = (Vec::new(), HashSet::new());
        let key = |row: &Row| row.map(f64::to_bits);
        for file in parts.chunk_by(|a, b| a.0 == b.0) {
            let mut rows: Vec<Row> = Vec::new();
            for (_, range) in file {
                let from = rows.len();
                rows.resize(from + range.len(), [0.0; 8]);
                spool.seek(SeekFrom::Start((range.start * size_of::<Row>()) as u64)).map_err(spooling)?;
                spool.read_exact(bytemuck::cast_slice_mut(&mut rows[from..])).map_err(spooling)?;
            }
            rows.retain(|row| !seen.contains(&key(row)));
            seen.extend(rows.iter().map(key));
            vectors.extend(rows.into_iter().map(
                |[radar, latitude, longitude, azimuth, velocity, sigma, beam, gate]| {
                    let beam_gate = (beam >= 0.0).then_some([beam as u16, gate as u16]);
                    Vector { radar: radar as u32, latitude, longitude, azimuth, velocity, sigma, beam_gate }
                },
            ));
        }
        Ok(Record { start: *start, end: *end, vectors })
    }
}
