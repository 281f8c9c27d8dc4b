//! From records to maps.

use sphaera_flow::{Estimate, Filter, Model};
use sphaera_superdarn::{Archive, Record};

use crate::prior::{self, Errors};
use crate::view::View;
use crate::{Background, Error, Learnt, Map};

/// How maps are made. By default the prior is learnt, and each map uses its own record and the earlier ones.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    poster: bool,
    background: Option<Background>,
    smoothing: bool,
}

impl Settings {
    /// Takes the fixed settings of Nakano's poster instead of learning.
    pub fn with_poster(self, poster: bool) -> Self {
        Self { poster, ..self }
    }

    /// Replaces the two cells, which are of 35 kV, or of 60 kV with the poster's settings.
    pub fn with_background(self, background: Background) -> Self {
        Self { background: Some(background), ..self }
    }

    /// Lets each map use the later records too.
    pub fn with_smoothing(self, smoothing: bool) -> Self {
        Self { smoothing, ..self }
    }
}

/// Records, and the model for them.
#[derive(Debug)]
pub struct Convection {
    archive: Archive,
    model: Model,
    errors: Errors,
    learnt: Option<Learnt>,
    smoothing: bool,
}

impl Convection {
    /// Sets up the model, from a sample of the records if it is to be learnt.
    pub fn new(archive: Archive, settings: &Settings) -> Result<Self, Error> {
        let volts = if settings.poster { 60e3 } else { 35e3 };
        let background = settings.background.clone().unwrap_or(Background::two_cell(volts));
        let (layers, errors, learnt) = match settings.poster {
            true => (prior::poster()?, Errors::Poster, None),
            false => prior::learn(&archive, &background)
                .map(|(layers, errors, learnt)| (layers, errors, Some(learnt)))?,
        };
        let model = Model::new(layers).with_background(move |probe| background.value(probe));
        Ok(Self { archive, model, errors, learnt, smoothing: settings.smoothing })
    }

    /// The records.
    pub fn archive(&self) -> &Archive {
        &self.archive
    }

    /// What was learnt, unless the settings are the poster's.
    pub fn learnt(&self) -> Option<Learnt> {
        self.learnt
    }

    fn record(&self, index: usize) -> Result<(Record, View), Error> {
        let record = self.errors.prepare(self.archive.record(index)?);
        let view = View::new(self.archive.is_southern(), record.start);
        Ok((record, view))
    }

    /// Gives `visit` the map of each record, in order of time.
    pub fn run<E: From<Error>>(&self, mut visit: impl FnMut(&Map) -> Result<(), E>) -> Result<(), E> {
        // The visitor's error waits here while the filter's own type of error carries the stop.
        let mut stopped = None;
        let mut show = |index: usize, estimate: Estimate| {
            let (record, view) = self.record(index)?;
            stopped = visit(&Map { index, record, view, estimate, errors: &self.errors }).err();
            if stopped.is_some() {
                Err(Error::Flow(sphaera_flow::Error::Value("the run", f64::NAN)))
            } else {
                Ok(())
            }
        };
        let observe = |index| {
            self.record(index).and_then(|(record, view)| self.errors.observations(&record.vectors, view))
        };
        let times: Vec<f64> = self.archive.spans().iter().map(|span| span[0]).collect();
        let mut filter = Filter::new(self.model.clone()).map_err(Error::from)?;
        let outcome = match self.smoothing {
            true => filter.smooth(&times, observe, show),
            false => (0..times.len())
                .try_for_each(|index| show(index, filter.step(times[index], &observe(index)?)?)),
        };
        stopped.map_or_else(|| Ok(outcome?), Err)
    }
}
