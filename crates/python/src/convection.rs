//! Convection maps.

use std::path::PathBuf;

use pyo3::prelude::*;
use sphaera_convection::{Background, Error, Map, Queries, Settings};
use sphaera_superdarn::{Archive, Hardware, Reader};

use crate::call::{Array, Call, Fault, Numbers, Outcome};

#[pyfunction]
pub fn local_time<'py>(py: Python<'py>, call: &Call, time: Numbers, mlon: Numbers) -> Outcome<Array<'py>> {
    let (pairs, mut noon) = (time.as_slice()?.iter().zip(mlon.as_slice()?), (f64::NAN, f64::NAN));
    call.array(py, || {
        let hours = |(&time, mlon): (&f64, &f64)| {
            if time != noon.0 {
                noon = (time, sphaera_superdarn::local_time(time, 0.0));
            }
            call.go_on().map(|()| (noon.1 + mlon / 15.0).rem_euclid(24.0))
        };
        pairs.map(hours).collect()
    })
}

#[pyclass(frozen)]
pub struct Convection(sphaera_convection::Convection);

impl Convection {
    fn each(&self, call: &Call, mut visit: impl FnMut(&Map) -> Result<(), Error>) -> Outcome<()> {
        self.0.run(|map| call.go_on().and_then(|()| visit(map).map_err(Fault::from)))
    }
}

#[pymethods]
impl Convection {
    #[new]
    fn new(
        py: Python,
        call: &Call,
        files: (Vec<PathBuf>, Vec<PathBuf>),
        flags: (bool, bool, bool),
        background: (Option<PathBuf>, Option<f64>),
    ) -> Outcome<Self> {
        let (paths, hardware) = files;
        let (poster, smooth, salvage) = flags;
        let (table, kilovolts) = background;
        call.run(py, || {
            let archive = Archive::read(
                &Reader::new().with_hardware(Hardware::read(&hardware)?).with_salvage(salvage),
                &paths,
            )?;
            let background = table
                .as_deref()
                .map(Background::read)
                .transpose()?
                .or(kilovolts.map(|size| Background::two_cell(1e3 * size)));
            let settings = background.into_iter().fold(
                Settings::default().with_poster(poster).with_smoothing(smooth),
                Settings::with_background,
            );
            Ok(Self(sphaera_convection::Convection::new(archive, &settings)?))
        })
    }

    /// The records' spans, whether they are southern, and what was assumed.
    fn about(&self) -> (Vec<[f64; 2]>, bool, Vec<String>) {
        (self.0.archive().spans(), self.0.archive().is_southern(), self.0.archive().notes().to_vec())
    }

    /// From rows of time, latitude, longitude and azimuth, rows of north, east, kilovolts and along, each with its sigma.
    fn at<'py>(&self, py: Python<'py>, call: &Call, rows: Numbers) -> Outcome<Array<'py>> {
        let points = rows
            .as_slice()?
            .as_chunks()
            .0
            .iter()
            .map(|&[time, a, b, c]: &[f64; 4]| [time, a.to_radians(), b.to_radians(), c.to_radians()]);
        let mut queries = Queries::new(&self.0, points.collect());
        call.array(py, || {
            self.each(call, |map| queries.answer(map))?;
            Ok(queries
                .flows()
                .iter()
                .flat_map(|flow| [flow.north, flow.east, flow.potential.map(|volts| volts / 1e3), flow.along])
                .flatten()
                .collect())
        })
    }

    fn drops<'py>(&self, py: Python<'py>, call: &Call) -> Outcome<Array<'py>> {
        call.array(py, || {
            let mut rows = Vec::new();
            self.each(call, |map| {
                rows.extend(map.cross_polar_cap_potential().map(|volts| volts / 1e3));
                Ok(())
            })?;
            Ok(rows)
        })
    }
}
