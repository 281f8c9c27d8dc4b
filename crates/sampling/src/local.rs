//! From samples to places nearby, and from scattered measurements to samples (§6.1–6.3).

use rayon::prelude::*;
use sphaera_harmonics::{Coefficients, Points};

use crate::{Error, Layout, check_length, check_values, dirichlet};

impl Layout {
    /// Eq. 6.1: the mean of the samples within one [`step`](Self::step), weighted by [`dirichlet`] of their distance. It is
    /// only good for degrees far below N; the exact value comes from the coefficients.
    pub fn interpolate(&self, samples: &[f64], places: &[[f64; 2]]) -> Result<Vec<f64>, Error> {
        check_values(self.count(), samples)?;
        let value = |(row, &place): (usize, &[f64; 2])| {
            let (own, _) = self.cell(place).ok_or(Error::Entry(row))?;
            let (sum, total) = self.within(place, self.step()).iter().fold(
                (0.0, 0.0),
                |(sum, total), &(index, distance)| {
                    let weight = dirichlet(self.degree(), distance);
                    (sum + weight * samples[index], total + weight)
                },
            );
            Ok(if total > 1e-12 { sum / total } else { samples[own] })
        };
        places.par_iter().enumerate().map(value).collect()
    }

    /// The weighted mean of the measurements in each cell that has any. A NaN among the values is left out.
    pub fn average(
        &self,
        places: &[[f64; 2]],
        values: &[f64],
        sigmas: Option<&[f64]>,
    ) -> Result<Vec<Option<f64>>, Error> {
        check_length(places.len(), values.len())?;
        sigmas.map_or(Ok(()), |sigmas| check_length(places.len(), sigmas.len()))?;
        let mut sums = vec![(0.0, 0.0); self.count()];
        for (row, &value) in values.iter().enumerate().filter(|entry| !entry.1.is_nan()) {
            let sigma = sigmas.map_or(1.0, |sigmas| sigmas[row]);
            let weight = sigma.powi(-2);
            let (cell, _) = self
                .cell(places[row])
                .filter(|_| value.is_finite() && sigma > 0.0 && weight.is_normal())
                .ok_or(Error::Entry(row))?;
            sums[cell] = (sums[cell].0 + weight * value, sums[cell].1 + weight);
        }
        Ok(sums.into_iter().map(|(sum, total)| (total > 0.0).then(|| sum / total)).collect())
    }

    /// The samples of a prior model, each moved by the [`average`](Self::average) of the measurements less the model.
    /// Averaging differences keeps the model's slope across a cell out of the result.
    pub fn refine(
        &self,
        prior: &Coefficients,
        places: &[[f64; 2]],
        values: &[f64],
        sigmas: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        check_length(places.len(), values.len())?;
        let mut residuals =
            Points::at(prior.max_degree(), places.iter().copied(), 1e-12)?.synthesize(prior)?;
        residuals.iter_mut().zip(values).for_each(|(model, value)| *model = value - *model);
        let changes = self.average(places, &residuals, sigmas)?;
        Ok(self
            .synthesize(prior)?
            .iter()
            .zip(changes)
            .map(|(sample, change)| sample + change.unwrap_or(0.0))
            .collect())
    }
}
