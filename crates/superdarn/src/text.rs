//! The old text grids: a line of times, a count of tables, and for each its size, three header lines and rows.

use std::io::{BufRead, Read};

use crate::record::moment;
use crate::{Record, Vector};

fn numbers(line: &str) -> Option<Vec<f64>> {
    line.split_whitespace().map(|word| word.parse().ok()).collect()
}

fn is_filler(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with('#')
}

pub(crate) fn recognizes(head: &str) -> bool {
    let mut lines = head.trim_start_matches('\u{feff}').lines().filter(|line| !is_filler(line));
    lines.next().and_then(numbers).is_some_and(|times| times.len() == 12)
}

/// Lines, with a count of the bytes before them.
pub(crate) struct Lines<'a> {
    source: &'a mut dyn BufRead,
    pub offset: usize,
    number: usize,
}

impl<'a> Lines<'a> {
    pub fn new(source: &'a mut dyn BufRead) -> Self {
        Self { source, offset: 0, number: 0 }
    }

    fn next(&mut self) -> Result<Option<String>, String> {
        loop {
            let mut bytes = Vec::new();
            (&mut *self.source).take(10_000).read_until(b'\n', &mut bytes).map_err(crate::reader::broken)?;
            (self.offset, self.number) = (self.offset + bytes.len(), self.number + 1);
            let line = String::from_utf8_lossy(&bytes).trim_start_matches('\u{feff}').to_owned();
            if bytes.is_empty() || !is_filler(&line) {
                return Ok((!bytes.is_empty()).then_some(line));
            }
        }
    }

    fn line(&mut self) -> Result<String, String> {
        self.next()?.ok_or_else(|| "the file is cut short within the record".into())
    }

    fn row(&self, line: &str, count: usize) -> Result<Vec<f64>, String> {
        numbers(line).filter(|row| row.len() == count).ok_or_else(|| {
            format!("line {} should hold {count} numbers, so it is cut short or damaged", self.number)
        })
    }

    fn counts(&mut self, count: usize) -> Result<Vec<usize>, String> {
        let line = self.line()?;
        let whole =
            |value: f64| (value.fract() == 0.0 && (0.0..1e6).contains(&value)).then_some(value as usize);
        let counts: Option<_> = self.row(&line, count)?.into_iter().map(whole).collect();
        counts.ok_or_else(|| format!("line {} holds no possible size", self.number))
    }

    /// The next record, or `None` at the end.
    pub fn record(&mut self) -> Result<Option<Record>, String> {
        let Some(line) = self.next()? else { return Ok(None) };
        let times = self.row(&line, 12)?;
        let time = |from: usize| moment(std::array::from_fn(|i| times[from + i]));
        let mut record = Record { start: time(0)?, end: time(6)?, vectors: Vec::new() };
        // Stations come first and vectors second; a map goes on with its model and its fit.
        for table in 0..self.counts(1)?[0] {
            let size = self.counts(2)?;
            let (header, _units, _types) = (self.line()?, self.line()?, self.line()?);
            let names: Vec<&str> = header.split_whitespace().collect();
            let find = |wanted| {
                let place = names.iter().take(size[1]).position(|name| *name == wanted);
                place.ok_or_else(|| format!("its table of vectors has no column {wanted}"))
            };
            let places = ["st_id", "gmlat", "gmlong", "kvect", "vlos", "vlos_sd"].map(find);
            let mut width = 0;
            for _ in 0..size[0] {
                let line = self.line()?;
                // The columns are of fixed width, so a short last line has lost digits.
                if !line.ends_with('\n') && line.len() < width {
                    return Err(format!("the file is cut short in line {}", self.number));
                }
                width = line.trim_end().len();
                if table == 1 {
                    let (row, mut values) = (self.row(&line, size[1])?, [0.0; 6]);
                    for (value, place) in values.iter_mut().zip(&places) {
                        *value = row[place.clone()?];
                    }
                    let [radar, rest @ ..] = values;
                    record.vectors.extend(Vector::from_degrees(radar as u32, rest)?);
                }
            }
        }
        Ok(Some(record))
    }
}
