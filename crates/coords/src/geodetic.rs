//! Points relative to the WGS84 ellipsoid.

use crate::Frame;
use crate::vector::{Vector, direction};

/// A point by WGS84 latitude, longitude and height.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geodetic {
    /// Radians north.
    pub latitude: f64,
    /// Radians east.
    pub longitude: f64,
    /// Metres above the ellipsoid.
    pub altitude: f64,
}

fn prime_vertical_radius(sin_latitude: f64) -> f64 {
    Geodetic::SEMI_MAJOR_AXIS / (1.0 - Geodetic::ECCENTRICITY_SQUARED * sin_latitude * sin_latitude).sqrt()
}

impl Geodetic {
    /// The equatorial radius of WGS84, in metres.
    pub const SEMI_MAJOR_AXIS: f64 = 6_378_137.0;
    /// The square of the first eccentricity of WGS84.
    pub const ECCENTRICITY_SQUARED: f64 = Self::FLATTENING * (2.0 - Self::FLATTENING);
    const FLATTENING: f64 = 1.0 / 298.257_223_563;

    /// The point at angles in degrees and an altitude in metres.
    pub fn from_degrees(latitude: f64, longitude: f64, altitude: f64) -> Self {
        Self { latitude: latitude.to_radians(), longitude: longitude.to_radians(), altitude }
    }

    /// The point at Earth-centred, Earth-fixed coordinates. From 100 km below the surface to the Moon's
    /// distance the round trip is within a few units in the last place.
    pub fn from_ecef([x, y, z]: Vector) -> Self {
        let axial = x.hypot(y);
        let mut latitude = z.atan2(axial * (1.0 - Self::ECCENTRICITY_SQUARED));
        // Each pass gains a factor e².
        for _ in 0..7 {
            let sin = latitude.sin();
            latitude = (z + Self::ECCENTRICITY_SQUARED * prime_vertical_radius(sin) * sin).atan2(axial);
        }
        let (sin, cos) = latitude.sin_cos();
        let altitude = axial * cos + z * sin - Self::SEMI_MAJOR_AXIS.powi(2) / prime_vertical_radius(sin);
        Self { latitude, longitude: y.atan2(x), altitude }
    }

    /// Whether the coordinates are finite and the latitude is within ±π/2.
    pub fn is_valid(&self) -> bool {
        self.latitude.abs() <= std::f64::consts::FRAC_PI_2
            && self.longitude.is_finite()
            && self.altitude.is_finite()
    }

    /// Earth-centred, Earth-fixed coordinates.
    #[inline]
    pub fn ecef(&self) -> Vector {
        let [x, y, z] = self.up();
        let radius = prime_vertical_radius(z);
        let height = radius + self.altitude;
        [x * height, y * height, z * (height - Self::ECCENTRICITY_SQUARED * radius)]
    }

    /// The ellipsoid's unit normal.
    #[inline]
    pub fn up(&self) -> Vector {
        direction(self.latitude, self.longitude)
    }

    /// The local east, north and up axes.
    pub fn frame(&self) -> Frame {
        Frame::at(self.latitude, self.longitude)
    }

    /// The metres one goes east, and north, to turn the normal by one radian.
    pub fn curvature_radii(&self) -> [f64; 2] {
        let radius = prime_vertical_radius(self.latitude.sin());
        let meridian = radius.powi(3) * (1.0 - Self::ECCENTRICITY_SQUARED) / Self::SEMI_MAJOR_AXIS.powi(2);
        [radius + self.altitude, meridian + self.altitude]
    }

    /// The point at `range` along a straight line of sight; azimuth runs from north to east.
    pub fn look(&self, azimuth: f64, elevation: f64, range: f64) -> Self {
        let [north, east, up] = direction(elevation, azimuth);
        Self::from_ecef(crate::vector::add_scaled(
            self.ecef(),
            range,
            self.frame().to_global([east, north, up]),
        ))
    }
}
