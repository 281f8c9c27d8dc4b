//! `sphaera interpolate`.

use std::path::PathBuf;

use ndarray::Array2;
use serde_json::json;
use sphaera_command::{Common, Failure, Length, Outcome, number, read_table, save_table, tell, warn};
use sphaera_interpolate::{Collocation, Error, Fit, FixedPoint, Harmonic, Smoothing, Stations, Summary};
use sphaera_plot::{Axis, ColorScale, Figure, Panel};
use sphaera_tables::Column;

use crate::places::Quantity;
use crate::table::{Sphere, positive};
use crate::{coeffs, kernel, places};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Method {
    /// Spherical harmonics with a penalty on a power of the Laplacian
    Harmonic,
    /// Solfest's iteration, as published; it smooths heavily
    FixedPoint,
    /// A compactly supported covariance with a fitted mean, range and noise
    Collocation,
}

fn smoothing(text: &str) -> Result<Smoothing, String> {
    match text.parse() {
        Ok(Smoothing::Fixed(_)) => positive(text).map(|lambda| Smoothing::Fixed(vec![lambda])),
        rule => rule.map_err(|error| format!("{error}")),
    }
}

#[derive(clap::Args)]
pub struct Arguments {
    /// A table with lat, lon, value, and optionally sigma or weight
    #[arg(value_name = "DATA.csv")]
    data: PathBuf,
    #[command(flatten)]
    places: places::Arguments,
    /// The column that holds the values, if it is not called value
    #[arg(long, value_name = "NAME")]
    column: Option<String>,
    #[arg(long, value_enum, default_value = "harmonic")]
    method: Method,
    /// The highest degree; for collocation, that of --coeffs [default: from the data]
    #[arg(long, value_name = "L")]
    lmax: Option<usize>,
    /// Harmonic: the power of l(l+1) in the penalty; 2 is the squared Laplacian [default: from the data]
    #[arg(long, value_name = "P", value_parser = number)]
    exponent: Option<f64>,
    /// likelihood, gcv, chi2, lcurve, or λ itself [default: likelihood]
    #[arg(long, value_name = "RULE", value_parser = smoothing)]
    smoothing: Option<Smoothing>,
    /// Collocation: spherical, askey, wendland-c2 or wendland-c4 [default: wendland-c2]
    #[arg(long, value_name = "NAME", value_enum, hide_possible_values = true)]
    covariance: Option<kernel::Name>,
    /// Collocation: where the covariance ends, such as 2000km [default: from the data]
    #[arg(long)]
    range: Option<Length>,
    /// Add sigma, the standard deviation of the fitted field
    #[arg(long)]
    sigma: bool,
    /// Write the 4π-normalised coefficients, as n, m, c, s
    #[arg(long, value_name = "FILE")]
    coeffs: Option<PathBuf>,
    #[command(flatten)]
    sphere: Sphere,
}

pub const VALUE: Column = Column::new("value", &["val", "values"]);
pub const SIGMA: Column =
    Column::new("sigma", &["σ", "error", "err", "std", "stddev", "stdev", "sd", "uncertainty"]).optional();
const WEIGHT: Column = Column::new("weight", &["weights"]).optional();

impl Arguments {
    pub fn run(self, common: &Common) -> Outcome {
        self.places.check([&self.data], self.coeffs.as_deref())?;
        for (given, option, allowed) in [
            (self.exponent.is_some(), "--exponent", self.method == Method::Harmonic),
            (self.smoothing.is_some(), "--smoothing", self.method != Method::FixedPoint),
            (
                self.covariance.is_some() || self.range.is_some(),
                "--covariance or --range",
                self.method == Method::Collocation,
            ),
        ] {
            if given && !allowed {
                return Err(Failure::usage(format!("{option} does not go with this --method")));
            }
        }
        let (places, stations) = (self.places.places(&[])?, self.stations()?);
        let fit = self.fit(&stations)?;
        let words = self.describe(&stations, fit.summary());

        let (at, Summary { max_degree, exponent, range, mean, lambda, noise, converged, .. }) =
            (places.radians(), fit.summary());
        let mut fields = vec![Quantity::new("value", "Interpolated value", "", fit.values(&at)?)];
        if self.sigma {
            fields.push(Quantity::new(
                "sigma",
                "Standard deviation of the interpolated value",
                "",
                fit.sigmas(&at)?,
            ));
        }
        if let Some(path) = &self.coeffs {
            let field = fit.coefficients(max_degree.or(self.lmax).unwrap_or(180)).map_err(Failure::usage)?;
            save_table(path, &coeffs::columns(&field, None))?;
        }
        let title =
            format!("Interpolation of {}", self.data.file_name().unwrap_or_default().to_string_lossy());
        if let Some(path) = &self.places.plot {
            map(&fit, &stations, &title, self.column.as_deref().unwrap_or("Value"))?
                .with_subtitle(words)
                .save(path)?;
        }
        let summary = json!({
            "stations": stations.places().len(), "skipped": stations.skipped(), "merged": stations.merged(), "lmax": max_degree, "exponent": exponent,
            "range_km": range.map(|range| range * self.sphere.sphere_radius), "mean": mean, "lambda": lambda, "noise": noise, "converged": converged,
        });
        places.write(common, &title, &[], fields, summary)
    }

    fn stations(&self) -> Result<Stations, Failure> {
        let value = self.column.clone().map_or(VALUE, |name| Column::new(name.leak(), &[]));
        let table = read_table(&self.data, &[Column::LATITUDE, Column::LONGITUDE, value, SIGMA, WEIGHT])?;
        let at = places::positions(&table)?;
        let (mut values, mut sigmas) =
            (table.numbers(&value)?, table.has(&SIGMA).then(|| table.numbers(&SIGMA)).transpose()?);
        if sigmas.is_none() && table.has(&WEIGHT) {
            let weights = table.numbers(&WEIGHT)?;
            values.iter_mut().zip(&weights).filter(|pair| *pair.1 == 0.0).for_each(|pair| *pair.0 = f64::NAN);
            sigmas = Some(weights.iter().map(|weight| weight.sqrt().recip()).collect());
        }
        if sigmas.is_none() && self.smoothing == Some(Smoothing::ChiSquare) {
            return Err(Failure::usage("--smoothing chi2 needs a column sigma"));
        }
        Stations::new(&at, &values, sigmas.as_deref()).map_err(|error| match error {
            Error::Sigma(row) => table
                .error_at(row, "this row has a value, so its sigma or weight must be a number above zero")
                .into(),
            error => Failure::Input(format!("{}: {error}", self.data.display())),
        })
    }

    fn fit(&self, stations: &Stations) -> Result<Fit, Failure> {
        let smoothing = self.smoothing.clone().unwrap_or(Smoothing::MarginalLikelihood);
        let fit = match self.method {
            Method::Harmonic => {
                let method = self
                    .lmax
                    .into_iter()
                    .fold(Harmonic::default().with_smoothing(smoothing), Harmonic::with_max_degree);
                self.exponent.into_iter().fold(method, Harmonic::with_exponent).fit(stations)
            }
            Method::FixedPoint => {
                self.lmax.into_iter().fold(FixedPoint::default(), FixedPoint::with_max_degree).fit(stations)
            }
            Method::Collocation => {
                let family = self.covariance.map(|name| name.family(None)).transpose()?;
                let method = family
                    .into_iter()
                    .fold(Collocation::default().with_smoothing(smoothing), Collocation::with_family);
                self.range
                    .iter()
                    .map(|range| range.radians(self.sphere.sphere_radius))
                    .fold(method, Collocation::with_range)
                    .fit(stations)
            }
        };
        fit.map_err(|error| match error {
            Error::Solve(cause) => Failure::Input(format!(
                "{}: it cannot be fitted: {cause}; try more smoothing",
                self.data.display()
            )),
            error => Failure::usage(error),
        })
    }

    /// Tells what was done and what to beware of, and returns the former.
    fn describe(&self, stations: &Stations, summary: &Summary) -> String {
        let chosen = match (summary.max_degree, summary.exponent, summary.range) {
            (Some(degree), Some(exponent), _) => format!("degree {degree}, exponent {exponent}"),
            (.., range) => format!(
                "collocation with a range of {:.0} km",
                range.unwrap_or(f64::NAN) * self.sphere.sphere_radius
            ),
        };
        let words = format!(
            "{} stations; {chosen}; λ = {:.2e}, noise {:.3}",
            stations.places().len(),
            summary.lambda,
            summary.noise
        );
        tell(&format!("Fitted {words}"));
        let unresolved = self.method == Method::Harmonic
            && self.lmax.is_none()
            && stations.spacing(1) < 0.1 / summary.max_degree.unwrap_or(0) as f64;
        for (applies, warning) in [
            (stations.skipped() > 0, format!("{} rows without a value or a position were skipped", stations.skipped())),
            (stations.merged() > 0, format!("{} rows repeat a position, and were averaged with the others there", stations.merged())),
            (!summary.converged, "the iteration did not converge, so the values are rough; try a lower --lmax or more smoothing".into()),
            (!summary.rule_met, "the smoothing rule could not be met, so λ is at a limit of its search".into()),
            (unresolved, "the stations are far closer together than this degree resolves; --method collocation would keep the detail".into()),
        ] {
            if applies {
                warn(&warning);
            }
        }
        words
    }
}

/// The world, or the region of the stations if they cover little of it.
fn map(fit: &Fit, stations: &Stations, title: &str, label: &str) -> Result<Figure, Error> {
    let bounds = |values: &mut dyn Iterator<Item = f64>| {
        values.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    };
    let east_of = |west: f64, place: &[f64; 2]| west + (place[1].to_degrees() - west).rem_euclid(360.0);
    let [greenwich, pacific] =
        [-180.0, 0.0].map(|west| bounds(&mut stations.places().iter().map(|place| east_of(west, place))));
    let mut across =
        if pacific[1] - pacific[0] < greenwich[1] - greenwich[0] - 1.0 { pacific } else { greenwich };
    let mut up = bounds(&mut stations.places().iter().map(|place| place[0].to_degrees()));
    let span = (across[1] - across[0]).max(up[1] - up[0]);
    (across, up) = match 0.2 * span {
        pad if span > 0.0 && span < 120.0 => {
            ([across[0] - pad, across[1] + pad], [(up[0] - pad).max(-90.0), (up[1] + pad).min(90.0)])
        }
        _ => ([-180.0, 180.0], [-90.0, 90.0]),
    };
    let (rows, columns, along) = (360, 720, |[low, high]: [f64; 2], cell: usize, cells: usize| {
        low + (high - low) * (cell as f64 + 0.5) / cells as f64
    });
    let values = fit.values(&places::radians(
        (0..rows * columns)
            .map(|cell| [along(up, cell / columns, rows), along(across, cell % columns, columns)]),
    ))?;
    let [low, high] = bounds(&mut stations.values().iter().copied());
    let (unit, prefix) = Axis::multiplier(low.abs().max(high.abs()));
    let scale = ColorScale::sequential(Axis::linear(
        if prefix.is_empty() { label.into() } else { format!("{label} (× {})", prefix.trim()) },
        low / unit,
        high / unit,
    ));
    let mut panel = Panel::map("Colour: the fit. Discs: the stations", across, up);
    panel.image(
        Array2::from_shape_fn((rows, columns), |(row, column)| values[row * columns + column] / unit).view(),
        &scale,
    );
    panel.coastlines();
    // Beyond some thousands, discs would hide the map.
    let shown =
        stations.places().iter().zip(stations.values()).step_by(stations.places().len().div_ceil(5000));
    panel.discs(
        shown.map(|(place, value)| ([east_of(across[0], place), place[0].to_degrees()], value / unit)),
        &scale,
        if stations.places().len() > 300 { 2.4 } else { 4.5 },
    );
    Ok(Figure::new(title, 1, vec![panel]).with_color_bar(scale))
}
