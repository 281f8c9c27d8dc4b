//! Transforms and sampling functions.

use std::sync::OnceLock;

use numpy::{PyReadonlyArray2, PyReadonlyArray3, PyReadwriteArray2, PyReadwriteArray3};
use pyo3::prelude::*;
use sphaera_harmonics::{Coefficients, Grid, Longitudes};
use sphaera_sampling::{Layout, Rings, Transform};

use crate::call::{Array, Call, Numbers, Outcome, places};

pub type Cs<'py> = PyReadonlyArray3<'py, f64>;

#[pyclass(frozen)]
pub struct GaussLegendre(Grid);

#[pymethods]
impl GaussLegendre {
    #[new]
    fn new(py: Python, call: &Call, lmax: usize, nlon: Option<usize>) -> Outcome<Self> {
        let sized = |nlon| Grid::gauss_legendre_sized(lmax, lmax.saturating_add(1), Longitudes::circle(nlon));
        call.run(py, || Ok(Self(nlon.map_or_else(|| Grid::gauss_legendre(lmax), sized)?)))
    }

    fn axes(&self) -> (Vec<f64>, usize) {
        (self.0.colatitudes().to_vec(), self.0.shape().1)
    }

    fn synthesize(&self, py: Python, call: &Call, cs: Cs, mut grid: PyReadwriteArray2<f64>) -> Outcome<()> {
        let (cs, grid) = (cs.as_array(), grid.as_array_mut());
        call.run(py, || Ok(self.0.synthesize_into(&Coefficients::from_array(cs)?, grid)?))
    }

    fn analyze(
        &self,
        py: Python,
        call: &Call,
        grid: PyReadonlyArray2<f64>,
        mut cs: PyReadwriteArray3<f64>,
    ) -> Outcome<()> {
        let (grid, cs) = (grid.as_array(), cs.as_array_mut());
        call.run(py, || Ok(self.0.analyze(grid)?.write_array(cs)?))
    }
}

#[pyfunction]
pub fn evaluate<'py>(
    py: Python<'py>,
    call: &Call,
    cs: Cs,
    lat: Numbers,
    lon: Numbers,
) -> Outcome<Array<'py>> {
    let (cs, lat, lon) = (cs.as_array(), lat.as_slice()?, lon.as_slice()?);
    call.array(py, || {
        Ok(sphaera_harmonics::evaluate(&[Coefficients::from_array(cs)?], &places(lat, lon)?, 1e-10)?)
    })
}

/// The latitudes and the longitudes of a grid, in radians.
pub fn axes(lat: &[f64], lon: &[f64]) -> Outcome<[Vec<f64>; 2]> {
    Ok([
        places(lat, lat)?.iter().map(|place| place[0]).collect(),
        lon.iter().map(|degrees| degrees.to_radians()).collect(),
    ])
}

#[pyfunction]
pub fn evaluate_grid<'py>(
    py: Python<'py>,
    call: &Call,
    cs: Cs,
    lat: Numbers,
    lon: Numbers,
) -> Outcome<Array<'py>> {
    let (cs, [lat, lon]) = (cs.as_array(), axes(lat.as_slice()?, lon.as_slice()?)?);
    call.array(py, || {
        let field = Coefficients::from_array(cs)?;
        Ok(Grid::at(field.max_degree(), &lat, &lon)?.synthesize(&field)?.into_raw_vec_and_offset().0)
    })
}

#[pyclass(frozen)]
pub struct Sampling(Layout, OnceLock<Transform>);

#[pymethods]
impl Sampling {
    #[new]
    fn new(py: Python, call: &Call, degree: usize, published: bool) -> Outcome<Self> {
        call.run(py, || {
            Ok(Self(
                Layout::new(degree, if published { Rings::Published } else { Rings::Stable })?,
                OnceLock::new(),
            ))
        })
    }

    fn points<'py>(&self, py: Python<'py>, call: &Call) -> Outcome<Array<'py>> {
        call.array(py, || Ok(self.0.points().into_iter().flatten().map(f64::to_degrees).collect()))
    }

    fn synthesize<'py>(&self, py: Python<'py>, call: &Call, cs: Cs) -> Outcome<Array<'py>> {
        let cs = cs.as_array();
        call.array(py, || Ok(self.0.synthesize(&Coefficients::from_array(cs)?)?))
    }

    fn analyze(
        &self,
        py: Python,
        call: &Call,
        values: Numbers,
        mut cs: PyReadwriteArray3<f64>,
    ) -> Outcome<()> {
        let (values, cs) = (values.as_slice()?, cs.as_array_mut());
        call.run(py, || {
            let transform = match self.1.get() {
                Some(transform) => transform,
                None => Transform::new(&self.0).map(|transform| self.1.get_or_init(|| transform))?,
            };
            Ok(transform.analyze(values)?.write_array(cs)?)
        })
    }
}
