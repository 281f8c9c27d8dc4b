//! How much of each degree three filters of 600 km let through.

use sphaera_kernels::{Error, Family, Kernel};

fn main() -> Result<(), Error> {
    for family in [Family::BSpline(3), Family::Gaussian, Family::Hanning] {
        let spectrum = Kernel::new(family, 600.0 / 6378.1363)?.spectrum(96)?;
        println!(
            "{family:?}: {:.4?} at degrees 0, 24, 48, 72, 96",
            spectrum.values().iter().step_by(24).collect::<Vec<_>>()
        );
    }
    Ok(())
}
