//! Where the gates of one radar beam lie.

use sphaera_coords::Geodetic;

fn main() {
    let radar = Geodetic::from_degrees(74.72955, -94.90576, 145.0);
    for range_km in [150.0, 300.0, 600.0] {
        let gate = radar.look(26f64.to_radians(), 35f64.to_radians(), range_km * 1e3);
        let (lat, lon) = (gate.latitude.to_degrees(), gate.longitude.to_degrees());
        println!("{range_km} km out: {lat:.3}° N, {lon:.3}° E, {:.1} km up", gate.altitude / 1e3);
    }
}
