//! Special functions and kernels.

use pyo3::prelude::*;
use rayon::prelude::*;
use sphaera_cap::{Cap, Harmonics};
use sphaera_kernels::Family;
use sphaera_legendre::Ferrers;

use crate::call::{Array, Call, Numbers, Outcome};

/// Elements between looks at the stop.
const CHUNK: usize = 4096;

fn whole(what: &str, value: f64) -> Outcome<usize> {
    if value >= 0.0 && value.fract() == 0.0 {
        Ok(value as usize)
    } else {
        Err(format!("{what} must be a whole number from 0 up, not {value}").into())
    }
}

/// Fills an array as long as `x`, run by run of equal parameters. Each parameter is one number, or one for each element.
fn by_runs(
    call: &Call,
    parameters: [&[f64]; 2],
    x: &[f64],
    fill: impl Fn([f64; 2], &[f64], &mut [f64]) -> Outcome<()> + Sync,
) -> Outcome<Vec<f64>> {
    let at =
        |index: usize| parameters.map(|list| list.get(index).or(list.first()).copied().unwrap_or(f64::NAN));
    let (mut values, constant) = (vec![f64::NAN; x.len()], parameters.iter().all(|list| list.len() == 1));
    values.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK)).enumerate().try_for_each(
        |(chunk, (values, x))| -> Outcome<()> {
            let mut start = 0;
            while start < x.len() {
                call.go_on()?;
                let here = at(CHUNK * chunk + start);
                let end = (start..x.len())
                    .find(|&i| x[i].is_nan() || !constant && at(CHUNK * chunk + i) != here)
                    .unwrap_or(x.len());
                if end > start && !here.iter().any(|parameter| parameter.is_nan()) {
                    fill(here, &x[start..end], &mut values[start..end])?;
                }
                start = end.max(start + 1);
            }
            Ok(())
        },
    )?;
    Ok(values)
}

#[pyfunction]
pub fn ferrers<'py>(
    py: Python<'py>,
    call: &Call,
    degree: Numbers,
    order: Numbers,
    theta: Numbers,
    derivative: usize,
) -> Outcome<Array<'py>> {
    let (parameters, theta) = ([degree.as_slice()?, order.as_slice()?], theta.as_slice()?);
    call.array(py, || {
        by_runs(call, parameters, theta, |[degree, order], theta, values| {
            let order = whole("the order", order)?;
            if let ([theta], [value]) = (theta, &mut *values) {
                let found = sphaera_legendre::ferrers(&degree, order, theta)?;
                *value = [found.value, found.first, found.second][derivative.min(2)];
            } else if derivative == 0 {
                Ferrers::new(degree, order)?.values(theta, values)?;
            } else {
                let [mut zeroth, mut other] = [(); 2].map(|()| vec![0.0; theta.len()]);
                let (first, second) =
                    if derivative == 1 { (values, &mut other[..]) } else { (&mut other[..], values) };
                Ferrers::new(degree, order)?.derivatives(theta, &mut zeroth, first, second)?;
            }
            Ok(())
        })
    })
}

#[pyfunction]
pub fn laguerre<'py>(
    py: Python<'py>,
    call: &Call,
    k: Numbers,
    alpha: Numbers,
    z: Numbers,
    derivative: usize,
) -> Outcome<Array<'py>> {
    let (parameters, z) = ([k.as_slice()?, alpha.as_slice()?], z.as_slice()?);
    call.array(py, || {
        by_runs(call, parameters, z, |[k, alpha], z, values| {
            z.iter().zip(values).try_for_each(|(z, value)| {
                let found = sphaera_laguerre::weighted(whole("k", k)?, &alpha, z)?;
                *value = [found.value, found.first, found.second][derivative.min(2)];
                call.go_on()
            })
        })
    })
}

/// Nodes and then weights: Laguerre's if there is an `alpha`, or else Legendre's.
#[pyfunction]
pub fn gauss_rule<'py>(
    py: Python<'py>,
    call: &Call,
    count: usize,
    alpha: Option<f64>,
) -> Outcome<Array<'py>> {
    call.array(py, || match alpha {
        Some(alpha) => Ok(sphaera_laguerre::GaussLaguerre::new(count, &alpha)
            .map(|rule| [rule.nodes(), rule.weights()].concat())?),
        None => Ok(sphaera_legendre::GaussLegendre::<f64>::new(count, ())
            .map(|rule| [rule.nodes(), rule.weights()].concat())?),
    })
}

#[pyfunction]
pub fn cap_degrees<'py>(
    py: Python<'py>,
    call: &Call,
    half_angle: f64,
    order: usize,
    count: usize,
) -> Outcome<Array<'py>> {
    call.array(py, || {
        let degrees = Cap::new(half_angle)?
            .degrees(order)
            .take(count)
            .map(|degree| call.go_on().map(|()| degree))
            .collect::<Outcome<Vec<f64>>>()?;
        if degrees.len() == count {
            Ok(degrees)
        } else {
            Err(format!("only {} degrees lie within the limit of the Legendre functions", degrees.len())
                .into())
        }
    })
}

/// A row of all harmonics with l up to `lmax` for each point.
#[pyfunction]
pub fn cap_harmonics<'py>(
    py: Python<'py>,
    call: &Call,
    half_angle: f64,
    lmax: usize,
    theta: Numbers,
    phi: Numbers,
) -> Outcome<Array<'py>> {
    let (theta, phi) = (theta.as_slice()?, phi.as_slice()?);
    call.array(py, || {
        let basis = Harmonics::builder(Cap::new(half_angle)?, lmax.saturating_add(1)).build()?;
        let mut values = vec![f64::NAN; theta.len() * basis.modes().len()];
        let rows = values
            .par_chunks_mut(basis.modes().len())
            .zip(theta)
            .zip(phi)
            .filter(|((_, theta), _)| !theta.is_nan());
        rows.try_for_each(|((row, &theta), &phi)| {
            row.iter_mut().zip(basis.at(theta, phi)?).for_each(|(value, harmonic)| *value = harmonic.value);
            call.go_on()
        })?;
        Ok(values)
    })
}

#[pyclass(frozen)]
pub struct Kernel(pub sphaera_kernels::Kernel);

#[pymethods]
impl Kernel {
    #[new]
    fn new(py: Python, call: &Call, name: &str, radius: f64, shape: Option<f64>) -> Outcome<Self> {
        call.run(py, || Ok(Self(sphaera_kernels::Kernel::new(Family::named(name, shape)?, radius)?)))
    }

    fn spectrum<'py>(&self, py: Python<'py>, call: &Call, nmax: usize) -> Outcome<Array<'py>> {
        call.array(py, || Ok(self.0.spectrum(nmax)?.values().to_vec()))
    }

    fn values<'py>(&self, py: Python<'py>, call: &Call, distances: Numbers) -> Outcome<Array<'py>> {
        let distances = distances.as_slice()?;
        if let Some(odd) = distances
            .iter()
            .find(|&&distance| distance.clamp(0.0, std::f64::consts::PI) != distance && !distance.is_nan())
        {
            return Err(format!("the distance {odd} is outside 0 to π").into());
        }
        call.array(py, || {
            Ok(distances
                .par_iter()
                .map(|&distance| if distance.is_nan() { distance } else { self.0.value(distance) })
                .collect())
        })
    }
}
