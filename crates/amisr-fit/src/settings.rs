//! What a user may choose. What is left unset comes from the data.

use serde_json::{Value, json};
use sphaera_cap::Degrees;
use sphaera_isr::{Filter, Quantity};
use sphaera_regularize::Smoothing;

use crate::Error;

/// A penalty of the memo's model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Penalty {
    /// The squared horizontal Laplacian
    Curvature,
    /// The squared Laplacian, with its radial part
    FullCurvature,
    /// The squared departure from the altitude profile
    #[value(alias = "0thorder")]
    ZerothOrder,
}

/// The model and its smoothing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Method {
    /// An altitude profile times the exponential of an expansion, whose spectrum is learned from each record.
    /// The three numbers, where given, fix that spectrum's RMS (a share of the value) and its horizontal and
    /// vertical lengths in metres.
    Adaptive([Option<f64>; 3]),
    /// The linear expansion of Lamarche (2020), with these penalties and this rule for their weights.
    Memo(Vec<Penalty>, Smoothing),
}

/// The settings of a fit, in radians and metres. They are checked when a fit starts.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// What to fit.
    pub quantity: Quantity,
    /// Which gates to trust.
    pub filter: Filter,
    /// Only records that overlap these times are fitted; seconds since 1970.
    pub span: [Option<f64>; 2],
    /// The model.
    pub method: Method,
    /// The number of radial functions.
    pub kmax: Option<usize>,
    /// The number of values of l.
    pub lmax: Option<usize>,
    /// The degrees of the harmonics.
    pub degrees: Option<Degrees>,
    /// The cap's half-angle.
    pub cap: Option<f64>,
    /// The latitude and longitude of the cap's centre.
    pub centre: Option<[f64; 2]>,
    /// The altitude at which the radial functions start.
    pub radial_floor: Option<f64>,
    /// The length of one unit of their argument.
    pub radial_scale: Option<f64>,
}

impl Settings {
    /// The defaults for a quantity.
    pub fn new(quantity: Quantity) -> Self {
        Self {
            quantity,
            filter: Filter::for_quantity(quantity),
            span: [None; 2],
            method: Method::Adaptive([None; 3]),
            kmax: None,
            lmax: None,
            degrees: None,
            cap: None,
            centre: None,
            radial_floor: None,
            radial_scale: None,
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let require =
            |holds: bool, message: &str| if holds { Ok(()) } else { Err(Error::Setting(message.into())) };
        let within =
            |value: Option<f64>, low: f64, high: f64| value.is_none_or(|value| (low..=high).contains(&value));
        require(
            [self.kmax, self.lmax].iter().flatten().all(|count| (1..=sphaera_cap::MAX_COUNT).contains(count)),
            "kmax and lmax must be 1 to 100",
        )?;
        require(
            within(self.cap.map(f64::to_degrees), 0.0999, 90.0),
            "the cap's half-angle must be 0.1° to 90°",
        )?;
        require(
            self.centre.is_none_or(|[lat, lon]| lat.to_degrees().abs() <= 90.0 && lon.is_finite()),
            "the centre's latitude must be -90° to 90°",
        )?;
        require(within(self.radial_floor, -1e6, 1e7), "the radial floor must be -1000 to 10 000 km")?;
        require(within(self.radial_scale, 100.0, 1e7), "the radial scale must be 0.1 to 10 000 km")?;
        require(
            self.span[0].zip(self.span[1]).is_none_or(|(start, end)| start <= end),
            "the start is after the end",
        )?;
        match &self.method {
            Method::Adaptive([amplitude, lengths @ ..]) => {
                require(within(*amplitude, 1e-6, 10.0), "the amplitude must be 1e-6 to 10")?;
                require(
                    lengths.iter().all(|&length| within(length, 100.0, 1e8)),
                    "a smoothing length must be 0.1 to 100 000 km",
                )
            }
            Method::Memo(penalties, Smoothing::Fixed(weights)) => require(
                weights.len() == penalties.len()
                    && weights.iter().all(|&weight| within(Some(weight), 0.0, f64::MAX)),
                "give one weight, zero or more, for each penalty",
            ),
            Method::Memo(..) => Ok(()),
        }
    }

    /// The records of a file that overlap the span. One whose times are NaN is kept, to be marked later.
    pub(crate) fn select(&self, times: &[[f64; 2]]) -> Vec<usize> {
        (0..times.len()).filter(|&index| overlaps(times[index], self.span)).collect()
    }

    /// The settings as the fit file records them.
    pub(crate) fn to_json(&self) -> Value {
        json!({
            "parameter": self.quantity.to_string(),
            "filter": self.filter,
            "span": self.span,
            "method": format!("{:?}", self.method),
            "kmax": self.kmax,
            "lmax": self.lmax,
            "degrees": self.degrees.map(|degrees| format!("{degrees:?}")),
            "cap": self.cap,
            "centre": self.centre,
            "radial_floor": self.radial_floor,
            "radial_scale": self.radial_scale,
        })
    }
}

/// Whether a record shares more than an edge with the span, or holds it if it is an instant.
pub(crate) fn overlaps([start, end]: [f64; 2], [from, to]: [Option<f64>; 2]) -> bool {
    from.is_none_or(|from| end > from) && to.is_none_or(|to| start < to || (from == Some(to) && start == to))
}
