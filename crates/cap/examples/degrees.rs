//! Haines' degrees of a 10° cap beside the approximation of Lamarche (2020), eq. 7.

use sphaera_cap::{Cap, Error};

fn main() -> Result<(), Error> {
    let cap = Cap::new(10f64.to_radians())?;
    for (l, degree) in cap.degrees(0).take(6).enumerate() {
        println!("l = {l}: root {degree:7.3}, eq. 7 {:7.3}", cap.approximate_degree(l));
    }
    Ok(())
}
