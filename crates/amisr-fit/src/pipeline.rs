//! From radar files to a fit file, a block of records at a time.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;
use sphaera_hdf5::Writer;
use sphaera_isr::{RadarFile, Tally};
use sphaera_tables::time;

use crate::record::Fitter;
use crate::store::{self, SourceWriter};
use crate::{Error, Layout, Settings, quantile};

/// What a fit did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The records that were fitted.
    pub fitted: usize,
    /// The start and the reason of each record that was not.
    pub failures: Vec<(f64, String)>,
    /// The gates kept and dropped by the filters, over all records.
    pub tally: Tally,
    /// The gates that passed the filters but lost over half their weight as outliers.
    pub outliers: usize,
    /// The records whose errors were assumed, since the file gives none.
    pub errors_assumed: usize,
    /// The records in which the smoothing rule could not be met, so that marginal likelihood was used.
    pub fallbacks: usize,
    /// The median over the records of their mean squared residual, in units of the gates' errors.
    pub chi_square: f64,
    /// The basis of each radar file that had records to fit.
    pub layouts: Vec<Layout>,
}

/// The error for a span that holds no record.
pub(crate) fn outside_span(path: &Path, times: impl Iterator<Item = [f64; 2]> + Clone) -> Error {
    let [first, last] = [0.0, 1.0].map(|share| time::format(quantile(times.clone().flatten(), share)));
    Error::Content(
        path.to_owned(),
        format!("no record lies in the time asked for; the records run from {first} to {last}"),
    )
}

/// Fits every record of the radar files, in parallel, and writes one fit file.
///
/// A record that cannot be fitted is marked and the rest go on. If none can be, nothing is written.
/// `progress` is told the records done and their total.
pub fn fit_files(
    paths: &[impl AsRef<Path>],
    settings: &Settings,
    output: &Path,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<Report, Error> {
    settings.check()?;
    // Every file is checked before the long work starts.
    let (mut chosen, mut all_times) = (Vec::new(), Vec::new());
    for path in paths.iter().map(AsRef::as_ref) {
        if crate::Fit::recognizes(path) {
            return Err(Error::Content(path.to_owned(), "this is already a fit; give the radar file".into()));
        }
        let radar = RadarFile::open(path)?;
        radar.read(settings.quantity, 0..0)?;
        all_times.extend_from_slice(radar.times());
        chosen.push((path, settings.select(radar.times())));
    }
    let first = chosen.first().ok_or_else(|| Error::Setting("no radar file was given".into()))?.0;
    chosen.retain(|(_, records)| !records.is_empty());
    if chosen.is_empty() {
        return Err(outside_span(first, all_times.into_iter()));
    }

    let (total, done) = (chosen.iter().map(|(_, records)| records.len()).sum(), AtomicUsize::new(0));
    let (file, mut report, mut misfits) = (Writer::create(output)?, Report::default(), Vec::new());
    store::write_header(&file, settings, chosen.len())?;
    for (source, (path, records)) in chosen.iter().enumerate() {
        let radar = RadarFile::open(path)?;
        let fitter = Fitter::new(&radar, settings)?;
        let mut writer = SourceWriter::new(&file, source, &radar, &fitter.geometry, settings, records.len())?;
        report.layouts.push(fitter.geometry.layout());
        // Long enough that threads seldom wait at a block's end, and short enough to hold in memory.
        let block = (32 * rayon::current_num_threads()).min(512);
        for run in records.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(block)) {
            let work = run
                .par_iter()
                .zip(radar.read(settings.quantity, run[0]..run[0] + run.len())?)
                .with_max_len(1);
            let results: Vec<_> = work
                .map(|(&index, record)| {
                    let (time, screened) =
                        (radar.times()[index], settings.filter.apply(radar.gates(), &record));
                    let gathered = fitter.gather(&screened);
                    let timed = time[0] <= time[1] && (time[1] - time[0]).is_finite();
                    let fit = if timed {
                        fitter.fit(&gathered[0], &gathered[1])
                    } else {
                        Err("its start or end is missing, or they are reversed".into())
                    };
                    progress(done.fetch_add(1, Ordering::Relaxed) + 1, total);
                    (time, screened, gathered, fit)
                })
                .collect();
            for (time, screened, gathered, fit) in results {
                writer.write(time, &screened.tally, &gathered, &fit)?;
                report.tally.add(&screened.tally);
                match fit {
                    Ok(fit) => {
                        report.fitted += 1;
                        report.outliers += fit.outliers;
                        report.errors_assumed += usize::from(screened.errors_assumed);
                        report.fallbacks += usize::from(fit.fell_back);
                        misfits.push(fit.chi_square);
                    }
                    Err(reason) => report.failures.push((time[0], reason)),
                }
            }
        }
        writer.finish()?;
    }
    if report.fitted == 0 {
        let cause = format!(
            "there is nothing to fit for {} in any record ({}). Gates dropped: {}",
            settings.quantity, report.failures[0].1, report.tally
        );
        return Err(Error::Content(chosen[0].0.to_owned(), cause));
    }
    file.finish()?;
    Ok(Report { chi_square: quantile(misfits, 0.5), ..report })
}
