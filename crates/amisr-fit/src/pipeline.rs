//! From radar files to a fit file: first every record into the journal, then the journal into the file.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use rayon::prelude::*;
use sphaera_hdf5::{Reader, Writer};
use sphaera_isr::{Screened, Tally};
use sphaera_tables::time;

use crate::journal::{Journal, fingerprint};
use crate::source::{Outcome, Source};
use crate::{Error, Layout, Settings, quantile, store, volumetricinterp};

/// What a fit did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The records that were fitted.
    pub fitted: usize,
    /// The records that an earlier run had finished.
    pub resumed: usize,
    /// The start and the reason of each record that was not fitted.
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
    /// The basis of each radar file that had records to fit, in order of time.
    pub layouts: Vec<Layout>,
}

/// Takes the records of one radar file in turn.
pub(crate) trait Sink {
    fn write(&mut self, time: [f64; 2], record: &Screened, outcome: &Outcome) -> Result<(), Error>;

    fn finish(self: Box<Self>) -> Result<(), Error>;
}

/// The error for a span that holds no record.
pub(crate) fn outside_span(path: &Path, times: impl Iterator<Item = [f64; 2]> + Clone) -> Error {
    let [first, last] = [0.0, 1.0].map(|share| time::format(quantile(times.clone().flatten(), share)));
    Error::Content(
        path.to_owned(),
        format!("no record lies in the time asked for; the records run from {first} to {last}"),
    )
}

/// [`Job::run`], where `progress` is told the records done and their total.
pub fn fit_files(
    paths: &[impl AsRef<Path>],
    settings: &Settings,
    output: &Path,
    progress: impl Fn(usize, usize) + Sync,
) -> Result<Report, Error> {
    Job::new(settings, output).with_progress(&progress).run(paths)
}

/// The making of one fit file.
///
/// Finished records are kept in the folder `OUTPUT.resume` until the file is written. A later job for the same output
/// takes them up if their radar file and the settings are unchanged.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    settings: &'a Settings,
    output: &'a Path,
    progress: &'a (dyn Fn(usize, usize) + Sync),
    stop: Option<&'a AtomicBool>,
}

impl<'a> Job<'a> {
    /// A job that writes `output`.
    pub fn new(settings: &'a Settings, output: &'a Path) -> Self {
        Self { settings, output, progress: &|_, _| {}, stop: None }
    }

    /// Tells `progress` the records done and their total.
    pub fn with_progress(self, progress: &'a (dyn Fn(usize, usize) + Sync)) -> Self {
        Self { progress, ..self }
    }

    /// Ends the job with [`Error::Stopped`] soon after `stop` is set.
    pub fn with_stop(self, stop: &'a AtomicBool) -> Self {
        Self { stop: Some(stop), ..self }
    }

    fn go_on(&self) -> Result<(), Error> {
        if self.stop.is_some_and(|stop| stop.load(Ordering::Relaxed)) { Err(Error::Stopped) } else { Ok(()) }
    }

    fn fit(
        &self,
        source: &Source,
        key: u64,
        records: &[usize],
        journal: &Journal,
        tick: &(dyn Fn() + Sync),
    ) -> Result<(), Error> {
        if !records.is_empty() {
            source.geometry.fitter.prepare()?;
        }
        source.blocks(records, |indices, block| {
            indices.par_iter().zip(block).with_max_len(1).try_for_each(|(&index, record)| {
                self.go_on()?;
                journal.add([key, index as u64], &source.fit(index, &record)).map(|()| tick())
            })
        })
    }

    /// Whether the output is a fit of this radar file alone, with these settings, and no older than that file.
    pub fn is_done(&self, path: &Path) -> bool {
        let changed = |path: &Path| path.metadata().and_then(|about| about.modified()).ok();
        let same = |file: Reader| store::is_made_from(&file, path, &self.settings.to_json().to_string());
        changed(path) <= changed(self.output)
            && Reader::open(self.output).is_ok_and(same)
            && crate::Fit::open(self.output).is_ok()
    }

    /// The records of a radar file that [`run`](Self::run) would still have to fit.
    pub fn pending(&self, path: &Path) -> Result<Vec<usize>, Error> {
        self.settings.check()?;
        let (source, key, mut journal) = (
            Source::open(path, self.settings)?,
            fingerprint(path, self.settings),
            Journal::beside(self.output),
        );
        journal.scan();
        Ok(self
            .settings
            .select(source.radar.times())
            .into_iter()
            .filter(|&index| !journal.has([key, index as u64]))
            .collect())
    }

    /// Fits some records of a radar file for a later [`run`](Self::run) to take up. Any number of processes may do this
    /// at once, on any machines that share the files.
    pub fn fit_ahead(&self, path: &Path, records: Range<usize>) -> Result<(), Error> {
        self.settings.check()?;
        let source = Source::open(path, self.settings)?;
        let records: Vec<usize> = (records.start..records.end.min(source.radar.times().len())).collect();
        self.fit(&source, fingerprint(path, self.settings), &records, &Journal::beside(self.output), &|| {})
    }

    /// Fits every record of the radar files, which may come in any order, and writes the fit file.
    ///
    /// A record that cannot be fitted is marked and the rest go on. If none can be, nothing is written.
    pub fn run(&self, paths: &[impl AsRef<Path>]) -> Result<Report, Error> {
        let Self { settings, output, .. } = *self;
        settings.check()?;
        let first = paths.first().ok_or_else(|| Error::Setting("no radar file was given".into()))?.as_ref();
        if settings.export.is_some() && paths.len() > 1 {
            return Err(Error::Setting("volumetricinterp's layout holds one radar file".into()));
        }
        if let Some(input) = paths.iter().find(|path| sphaera_output::is_same(path.as_ref(), output)) {
            return Err(Error::Setting(format!(
                "{} is an input; give the output another name",
                input.as_ref().display()
            )));
        }
        // The output and every file are checked before the long work starts.
        sphaera_output::Staged::new(output).map_err(|error| Error::Journal(output.to_owned(), error))?;
        let (mut chosen, mut all_times, mut only) =
            (Vec::<(&Path, u64, f64, Vec<usize>)>::new(), Vec::new(), None);
        for path in paths.iter().map(AsRef::as_ref) {
            self.go_on()?;
            let (source, key) = (Source::open(path, settings)?, fingerprint(path, settings));
            let (times, records) = (source.radar.times(), settings.select(source.radar.times()));
            if !records.is_empty() && chosen.iter().all(|other| other.1 != key) {
                chosen.push((path, key, quantile(times.iter().map(|time| time[0]), 0.0), records));
            }
            all_times.extend_from_slice(times);
            only = (paths.len() == 1).then_some(source);
        }
        chosen.sort_by(|a, b| a.2.total_cmp(&b.2).then(a.0.cmp(b.0)));
        if chosen.is_empty() {
            return Err(outside_span(first, all_times.into_iter()));
        }
        let with_source = |path, work: &mut dyn FnMut(&Source) -> Result<(), Error>| match &only {
            Some(source) => work(source),
            None => work(&Source::open(path, settings)?),
        };

        let mut journal = Journal::beside(output);
        journal.scan();
        let left = |(_, key, _, records): &(_, u64, _, Vec<usize>)| {
            records.iter().copied().filter(|&index| !journal.has([*key, index as u64])).collect()
        };
        let (total, pending): (usize, Vec<Vec<usize>>) =
            (chosen.iter().map(|file| file.3.len()).sum(), chosen.iter().map(left).collect());
        let mut report =
            Report { resumed: total - pending.iter().map(Vec::len).sum::<usize>(), ..Report::default() };
        let done = AtomicUsize::new(report.resumed);
        let tick = || (self.progress)(done.fetch_add(1, Ordering::Relaxed) + 1, total);
        for ((path, key, ..), records) in chosen.iter().zip(&pending).filter(|pair| !pair.1.is_empty()) {
            with_source(path, &mut |source| self.fit(source, *key, records, &journal, &tick))?;
        }

        journal.scan();
        let (file, mut misfits) = (Writer::create(output)?, Vec::new());
        if settings.export.is_none() {
            store::write_header(&file, settings, chosen.len())?;
        }
        for (number, (path, key, _, records)) in chosen.iter().enumerate() {
            with_source(path, &mut |source| {
                let mut sink: Box<dyn Sink> = match &settings.export {
                    Some(export) => {
                        Box::new(volumetricinterp::FileWriter::new(&file, export, source, records.len())?)
                    }
                    None => Box::new(store::SourceWriter::new(&file, number, source, records.len())?),
                };
                report.layouts.push(source.geometry.layout());
                source.blocks(records, |indices, block| {
                    for (&index, record) in indices.iter().zip(block) {
                        self.go_on()?;
                        let outcome =
                            journal.get([*key, index as u64]).unwrap_or_else(|| source.fit(index, &record));
                        sink.write(source.radar.times()[index], &record, &outcome)?;
                        misfits.extend(outcome.as_ref().map(|fit| fit.chi_square));
                        report.count(source.radar.times()[index][0], &record, outcome);
                    }
                    Ok(())
                })?;
                sink.finish()
            })?;
        }
        if report.fitted == 0 {
            journal.remove();
            let cause = format!(
                "there is nothing to fit for {} in any record ({}). Gates dropped: {}",
                settings.quantity, report.failures[0].1, report.tally
            );
            return Err(Error::Content(chosen[0].0.to_owned(), cause));
        }
        file.finish()?;
        journal.remove();
        Ok(Report { chi_square: quantile(misfits, 0.5), ..report })
    }
}

impl Report {
    /// What the user should know of a fit that was made with these settings.
    pub fn warnings(&self, settings: &Settings) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.errors_assumed > 0 {
            let ([absolute, share], count, quantity) =
                (settings.filter.assumed_error, self.errors_assumed, settings.quantity);
            let assumed =
                if share > 0.0 { format!("{} % of the value", 100.0 * share) } else { absolute.to_string() };
            warnings.push(format!("{count} records give no errors for {quantity}; {assumed} was assumed, and sigma rests on that"));
        }
        if let Some(layout) = self.layouts.iter().find(|layout| layout.extent > 1.001 * layout.cap) {
            let [extent, cap] = [layout.extent, layout.cap].map(f64::to_degrees);
            warnings.push(format!("gates lie up to {extent:.1}° from the centre, outside the cap of {cap:.1}°; move the centre or widen the cap"));
        }
        if self.fallbacks > 0 {
            warnings.push(format!(
                "the smoothing rule cannot be met in {} records; marginal likelihood was used there",
                self.fallbacks
            ));
        }
        warnings
    }
    fn count(&mut self, start: f64, record: &Screened, outcome: Outcome) {
        self.tally.add(&record.tally);
        match outcome {
            Ok(fit) => {
                self.fitted += 1;
                self.outliers += fit.outliers;
                self.errors_assumed += usize::from(record.errors_assumed);
                self.fallbacks += usize::from(fit.fell_back);
            }
            Err(reason) => self.failures.push((start, reason)),
        }
    }
}
