//! From the files of GRACE months to water heights.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sphaera_gravity::{Field, LoveNumbers, Tide, water_height};
use sphaera_harmonics::Coefficients;
use sphaera_kernels::Kernel;

use crate::{Error, Model, Replacement, read_love_numbers};

/// How months become water. By default each has the mean of all subtracted, with no filter and no degree 1.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Recipe {
    /// A static field to subtract instead of the mean.
    pub minus: Option<PathBuf>,
    /// The epoch of that field, if it varies with time.
    pub epoch: Option<f64>,
    /// The smoothing.
    pub filter: Option<Kernel>,
    /// A TN-13 file, for degree 1.
    pub tn13: Option<PathBuf>,
    /// A TN-14 file, for C₂₀ and C₃₀.
    pub tn14: Option<PathBuf>,
    /// A file of load Love numbers, in place of those of Han and Wahr (1995).
    pub love: Option<PathBuf>,
    /// Where to cut the models off.
    pub max_degree: Option<usize>,
}

/// Months of equivalent water height, in order of time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Water {
    /// The middle of each, in seconds since 1970; NaN for a single month of unknown date.
    pub times: Vec<f64>,
    /// In metres.
    pub heights: Vec<Coefficients>,
    /// What was odd or was assumed, for the user to see.
    pub notes: Vec<String>,
}

fn middle(model: &Model) -> f64 {
    model.span.map_or(f64::NAN, |[start, end]| 0.5 * (start + end))
}

fn refuse(model: &Model, cause: impl ToString) -> Error {
    Error::new(&model.source, None, cause)
}

/// The field with the Earth's usual constants, in the zero-tide system.
fn standard(model: &Model) -> Result<Field, Error> {
    let field = model.field()?;
    if field.coefficients().max_degree() < 2 || (field.gm() / Field::EARTH_GM - 1.0).abs() > 1e-3 {
        return Err(refuse(model, "this is not a model of the Earth to degree 2 or more"));
    }
    let mut field =
        field.rescaled(Field::EARTH_GM, Field::EARTH_RADIUS).map_err(|error| refuse(model, error))?;
    field.coefficients_mut()[(2, 0)][0] += model.tide.map_or(0.0, |tide| tide.shift_to(Tide::Zero));
    Ok(field)
}

impl Recipe {
    fn read(&self, path: &Path, epoch: Option<f64>) -> Result<Model, Error> {
        let mut model = Model::read(path, epoch)?;
        model.truncate(self.max_degree.unwrap_or(usize::MAX));
        Ok(model)
    }

    /// The months' fields, with their low degrees replaced.
    fn fields(&self, months: &[Model]) -> Result<Vec<Field>, Error> {
        let tn13 = self.tn13.as_deref().map(Replacement::read_tn13).transpose()?;
        let tn14 = self.tn14.as_deref().map(Replacement::read_tn14).transpose()?;
        let field = |month: &Model| {
            let undated =
                || refuse(month, "neither it nor its name gives the month; put that in the name, as 2019-11");
            if let Some((n, m)) = month.first_absent {
                return Err(refuse(
                    month,
                    format!(
                        "it has no degree {n}, order {m}, so it is cut short or has lost a line; fetch it again"
                    ),
                ));
            } else if month.span.is_none() && months.len() > 1 {
                return Err(undated());
            }
            let mut field = standard(month)?;
            for series in tn13.iter().chain(&tn14) {
                let applied = series.apply(&mut field, month.span.ok_or_else(undated)?);
                applied.map_err(|error| {
                    Error::new(&error.source_name, error.line, format!("{} ({})", error.cause, month.source))
                })?;
            }
            Ok(field)
        };
        months.iter().map(field).collect()
    }

    /// Reads monthly solutions, as GSM or ICGEM files in any order.
    pub fn water(&self, paths: &[PathBuf]) -> Result<Water, Error> {
        let read: Vec<_> = paths.par_iter().map(|path| self.read(path, None)).collect();
        let mut months = read.into_iter().collect::<Result<Vec<_>, _>>()?;
        months.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
        let first = months.first().ok_or_else(|| Error::new("the list of months", None, "it is empty"))?;
        if let Some(pair) = months.windows(2).find(|pair| middle(&pair[0]) == middle(&pair[1])) {
            return Err(refuse(
                &pair[0],
                format!("it and {} are the same month; give each month once", pair[1].source),
            ));
        }
        let (fields, reference) = (
            self.fields(&months)?,
            self.minus.as_deref().map(|path| self.read(path, self.epoch)).transpose()?,
        );
        let mean = || fields[0].mean_with(&fields[1..]).map_err(|error| refuse(first, error));
        let subtracted = reference.as_ref().map_or_else(mean, standard)?;

        let all = || months.iter().chain(&reference);
        let mut notes: Vec<String> =
            all().flat_map(|model| model.notes.iter().cloned().chain(model.assumed_constants())).collect();
        if reference.is_none() && months.len() == 1 {
            notes.push("one month less its own mean is zero; give more months, or a static field".into());
        }
        let unsure: Vec<&str> =
            all().filter(|model| model.tide.is_none()).map(|model| &model.source[..]).collect();
        if !unsure.is_empty() {
            let names = unsure.join(", ");
            notes.push(format!("no tide system is given by {names}; zero tide is assumed, and if that is wrong C20 is off by decimetres of water"));
        }
        let (degree, highest) = (
            subtracted.coefficients().max_degree(),
            fields.iter().map(|field| field.coefficients().max_degree()).max(),
        );
        notes.extend(
            reference
                .iter()
                .filter(|model| model.first_absent.map(|absent| absent.0) <= highest)
                .filter_map(Model::assumed_zeros),
        );
        if highest > Some(degree) {
            notes.push(format!(
                "the field that is subtracted ends at degree {degree}, so the months are cut there too"
            ));
        }

        let love = self.love.as_deref().map_or_else(|| Ok(LoveNumbers::han_wahr()), read_love_numbers)?;
        let water = |(field, month): (&Field, &Model)| {
            let water = field
                .minus(&subtracted)
                .and_then(|change| water_height(&change, &love, self.filter.as_ref()));
            Ok(water
                .map_err(|error| refuse(month, error))?
                .filtered(|degree| f64::from(degree > 1 || self.tn13.is_some())))
        };
        let heights = fields.par_iter().zip(&months).map(water).collect::<Result<_, Error>>()?;
        Ok(Water { times: months.iter().map(middle).collect(), heights, notes })
    }
}
