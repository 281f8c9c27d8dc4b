//! The water that one gravity coefficient stands for, in a cap and as its mean over a box.

use sphaera_gravity::{Error, Field, LoveNumbers, Region, water_height};
use sphaera_harmonics::Coefficients;

fn main() -> Result<(), Error> {
    let mut change = Coefficients::zeros(2)?;
    change[(2, 0)][0] = 1e-10;
    let water = water_height(
        &Field::new(change, Field::EARTH_GM, Field::EARTH_RADIUS)?,
        &LoveNumbers::han_wahr(),
        None,
    )?;
    let tropics = [[-0.4, -1.0], [-0.4, 1.0], [0.4, 1.0], [0.4, -1.0]].to_vec();
    for (name, region) in [
        ("Arctic", Region::cap(90f64.to_radians(), 0.0, 0.4)?),
        ("tropics", Region::polygons(vec![vec![tropics]])?),
    ] {
        println!("{name}: {:.2} mm", 1e3 * region.mean(&water)?);
    }
    Ok(())
}
