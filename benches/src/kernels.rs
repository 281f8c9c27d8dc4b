//! The job of `kernels.py`: the default method against the published recurrence in MPFR at 32 digits.

use serde_json::json;
use sphaera_kernels::{Family, Kernel, Method};
use sphaera_precision::Real;
use sphaera_precision::rug::Float;

use crate::{Outcome, best};

pub fn wendland() -> Outcome {
    let kernel = || Kernel::new(Family::WendlandC4(6.0), 1400.0 / 6378.1363);
    let want = kernel()?.spectrum_by::<Float>(Method::Recurrence, 3000, 512)?;
    let digits = |got: &[Float]| {
        -got.iter()
            .zip(&want)
            .map(|(got, want)| ((want.clone() - got) / want).to_f64().abs())
            .fold(0.0, f64::max)
            .log10()
    };
    let (auto_seconds, auto) = best(50, || kernel()?.spectrum(3000));
    let (published_seconds, published) =
        best(20, || kernel()?.spectrum_by::<Float>(Method::Recurrence, 3000, 107));
    let auto: Vec<Float> = auto?.values().iter().map(|&value| Float::from_f64(value, 53)).collect();
    Ok(
        json!({"auto_seconds": auto_seconds, "auto_digits": digits(&auto), "published_seconds": published_seconds, "published_digits": digits(&published?)}),
    )
}
