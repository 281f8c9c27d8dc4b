//! An open fit file, and the choice of records by time.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::OnceLock;

use rayon::prelude::*;
use sphaera_coords::Geodetic;
use sphaera_hdf5::Reader;
use sphaera_isr::Quantity;
use sphaera_tables::time;

use crate::geometry::Geometry;
use crate::store::{self, Header};
use crate::volumetricinterp;
use crate::{Error, Estimate, Layout, Model, Request};

/// One record of a fit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RecordInfo {
    /// When it starts, in seconds since 1970.
    pub start: f64,
    /// When it ends.
    pub end: f64,
    /// Why it could not be fitted, if it could not.
    pub failure: Option<String>,
    /// The gates that passed the filters.
    pub gates: usize,
    /// The mean squared residual of the gates that are not outliers, in units of their errors.
    pub chi_square: f64,
    /// The index of its radar file.
    pub source: usize,
    pub(crate) row: usize,
}

impl RecordInfo {
    /// Its mid-time.
    pub fn middle(&self) -> f64 {
        0.5 * (self.start + self.end)
    }
}

/// An open fit file. Records are read as they are needed, so memory does not grow with their number.
#[derive(Debug)]
pub struct Fit {
    file: Reader,
    header: Header,
    records: Vec<RecordInfo>,
    longest: f64,
    geometries: Vec<OnceLock<Geometry>>,
    /// The radar file's name, if this is one of volumetricinterp's files.
    foreign: Option<String>,
}

impl Fit {
    /// Whether this is a fit file, ours or volumetricinterp's, as opposed to a radar file or anything else.
    pub fn recognizes(path: &Path) -> bool {
        Reader::open(path).is_ok_and(|file| store::is_fit(&file) || volumetricinterp::recognizes(&file))
    }

    /// Opens a fit file, or one of volumetricinterp's coefficient files.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let file = Reader::open(path)?;
        let (header, foreign, mut records, geometries) = if volumetricinterp::recognizes(&file) {
            let (header, name, records, geometry) = volumetricinterp::open(&file)?;
            (header, Some(name), records, vec![geometry.into()])
        } else {
            let header = store::read_header(&file)?;
            let records = (0..header.sources).map(|source| store::read_records(&file, &header, source));
            let records = records.collect::<Result<Vec<_>, _>>()?;
            (header, None, records.concat(), records.iter().map(|_| OnceLock::new()).collect())
        };
        records.sort_by(|a, b| a.start.is_nan().cmp(&b.start.is_nan()).then(a.start.total_cmp(&b.start)));
        let longest = records.iter().map(|record| record.end - record.start).fold(0.0, f64::max);
        Ok(Self { file, header, records, longest, geometries, foreign })
    }

    /// `adaptive`, `memo` or `gaussians`; or for volumetricinterp's files, `sphharmlag` or `radbasfun`.
    pub fn model_name(&self) -> &str {
        &self.header.model
    }

    /// Whether the file is in volumetricinterp's layout, which keeps no measurements.
    pub fn is_volumetricinterp(&self) -> bool {
        self.foreign.is_some()
    }

    /// The file's path.
    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// What was fitted.
    pub fn quantity(&self) -> Quantity {
        self.header.quantity
    }

    /// The settings that the fit was made with, as JSON; for the record, not for parsing.
    pub fn settings(&self) -> &str {
        &self.header.settings
    }

    /// Every record, fitted or not, in order of time.
    pub fn records(&self) -> &[RecordInfo] {
        &self.records
    }

    /// The number of radar files.
    pub fn sources(&self) -> usize {
        self.header.sources
    }

    /// The name of a radar file, and of its site.
    pub fn source_names(&self, source: usize) -> Result<[String; 2], Error> {
        self.foreign
            .clone()
            .map_or_else(|| store::read_names(&self.file, source), |name| Ok([name, String::new()]))
    }

    /// The basis that a radar file was fitted with.
    pub fn layout(&self, source: usize) -> Result<Layout, Error> {
        let layout = self.geometry(source)?.layout();
        Ok(if self.foreign.is_some() { Layout { beams: 0, gates: 0, ..layout } } else { layout })
    }

    pub(crate) fn geometry(&self, source: usize) -> Result<&Geometry, Error> {
        let slot = self
            .geometries
            .get(source)
            .ok_or_else(|| Error::Setting(format!("the fit has no source {source}")))?;
        if let Some(geometry) = slot.get() {
            return Ok(geometry);
        }
        let geometry = store::read_geometry(&self.file, &self.header, source)?;
        Ok(slot.get_or_init(|| geometry))
    }

    pub(crate) fn measured(&self, record: &RecordInfo) -> Result<Vec<f64>, Error> {
        let geometry = self.geometry(record.source)?;
        match self.foreign {
            Some(_) => Ok(vec![f64::NAN; geometry.gates.len()]),
            None => store::read_measured(&self.file, &self.header, geometry, record),
        }
    }

    /// The field of one of [`records`](Self::records). It is an error if that was not fitted.
    pub fn model(&self, record: &RecordInfo) -> Result<Model<'_>, Error> {
        if let Some(reason) = &record.failure {
            return Err(Error::Content(
                self.path().to_owned(),
                format!("the record at {} was not fitted: {reason}", time::format(record.start)),
            ));
        }
        let geometry = self.geometry(record.source)?;
        let fitted = match self.foreign {
            Some(_) => volumetricinterp::read_fitted(&self.file, geometry.fitter.basis().size(), record.row)?,
            None => store::read_fitted(&self.file, &self.header, geometry, record)?,
        };
        Ok(Model { geometry, fitted })
    }

    /// The records that overlap a span, whose ends may be open. It is an error if there are none.
    pub fn within(&self, span: [Option<f64>; 2]) -> Result<Vec<&RecordInfo>, Error> {
        let records: Vec<_> = match span {
            [Some(from), Some(to)] if from == to => {
                self.covering(from).map(|index| &self.records[index]).into_iter().collect()
            }
            _ => self
                .records
                .iter()
                .filter(|record| {
                    record.middle().is_finite() && crate::settings::overlaps([record.start, record.end], span)
                })
                .collect(),
        };
        if records.is_empty() {
            return Err(crate::pipeline::outside_span(
                self.path(),
                self.records.iter().map(|record| [record.start, record.end]),
            ));
        }
        Ok(records)
    }

    /// The index of the record that covers a time. Of several, the last to start wins, and a fitted one wins
    /// over a failed one unless it only just ends there. volumetricinterp's files first follow its own rule.
    fn covering(&self, time: f64) -> Option<usize> {
        if self.foreign.is_some() {
            let (after, gap) =
                (self.records.partition_point(|record| record.middle() < time), |index: &usize| {
                    (self.records[*index].middle() - time).abs()
                });
            let near = (after.saturating_sub(1)..self.records.len().min(after + 1))
                .filter(|index| gap(index) <= volumetricinterp::TOLERANCE);
            if let nearest @ Some(_) = near.min_by(|a, b| gap(a).total_cmp(&gap(b))) {
                return nearest;
            }
        }
        let started = self.records.partition_point(|record| record.start <= time);
        let near = (0..started).rev().take_while(|&index| self.records[index].start >= time - self.longest);
        near.filter(|&index| time <= self.records[index].end)
            .min_by_key(|&index| (time == self.records[index].end, self.records[index].failure.is_some()))
    }

    /// The records that make up the field at a time, with their shares.
    fn shares(&self, time: f64, interpolate: bool) -> [Option<(usize, f64)>; 2] {
        let fitted = |index: &usize| self.records[*index].failure.is_none();
        let after = self.records.partition_point(|record| record.middle() <= time);
        if interpolate && after > 0 && after < self.records.len() && fitted(&after) && fitted(&(after - 1)) {
            let (a, b) = (&self.records[after - 1], &self.records[after]);
            // A gap longer than the records on its sides is not bridged.
            if b.start - a.end <= (a.end - a.start).max(b.end - b.start) {
                let share = (time - a.middle()) / (b.middle() - a.middle());
                return [Some((after - 1, 1.0 - share)), (share > 0.0).then_some((after, share))];
            }
        }
        [self.covering(time).filter(fitted).map(|index| (index, 1.0)), None]
    }

    /// Whether the fit has a field at this time.
    pub fn covers(&self, time: f64, request: Request) -> bool {
        self.shares(time, request.interpolate)[0].is_some()
    }

    /// The field at each point and its time; NaN where no fitted record covers the time.
    ///
    /// Between records the sigmas are interpolated like the values, since their errors are not independent.
    pub fn evaluate(
        &self,
        times: &[f64],
        points: &[Geodetic],
        request: Request,
    ) -> Result<Vec<Estimate>, Error> {
        if times.len() != points.len() {
            return Err(Error::Setting(format!(
                "there are {} times for {} points",
                times.len(),
                points.len()
            )));
        }
        let mut work: BTreeMap<usize, Vec<(usize, f64)>> = BTreeMap::new();
        let mut estimates = vec![Estimate::UNKNOWN; points.len()];
        for (point, &time) in times.iter().enumerate() {
            for (record, share) in self.shares(time, request.interpolate).into_iter().flatten() {
                work.entry(record).or_default().push((point, share));
                estimates[point] = Estimate::ZERO;
            }
        }
        let evaluate = |(record, rows): &(usize, Vec<(usize, f64)>)| {
            self.model(&self.records[*record])?
                .evaluate(&rows.iter().map(|row| points[row.0]).collect::<Vec<_>>(), request)
        };
        // Batches bound how many posterior factors are alive at once.
        for batch in work.into_iter().collect::<Vec<_>>().chunks(2 * rayon::current_num_threads()) {
            let parts = batch.par_iter().map(evaluate).collect::<Result<Vec<_>, _>>()?;
            for (&(point, share), part) in batch.iter().flat_map(|job| &job.1).zip(parts.iter().flatten()) {
                estimates[point].add(share, part);
            }
        }
        Ok(estimates)
    }
}
