//! Analyses a cap on a 1° grid, smooths it degree by degree, and prints a section with its slope.

use ndarray::Array2;
use sphaera_harmonics::{Error, Grid, Longitudes, Poles};

fn main() -> Result<(), Error> {
    let grid = Grid::equiangular(179, 181, Poles::Included, Longitudes::circle(360))?;
    let cap = Array2::from_shape_fn(grid.shape(), |(ring, _)| f64::from(u8::from(ring < 30)));
    let smooth =
        grid.analyze(cap.view())?.filtered(|degree| (-((degree * (degree + 1)) as f64) / 800.0).exp());
    let (values, [south, _]) = (grid.synthesize(&smooth)?, grid.gradient(&smooth)?);
    for ring in (20..=40).step_by(4) {
        println!(
            "{ring}° from the pole: {:.4}, changing by {:.3} a radian",
            values[[ring, 0]],
            south[[ring, 0]]
        );
    }
    Ok(())
}
