//! The frame in which the flow is nearly steady: latitude, and local time as longitude. The south is mirrored into the
//! north, which together with its reversed magnetic field leaves the relation of flow and potential the same.

use std::f64::consts::PI;

use sphaera_flow::Probe;
use sphaera_superdarn::{Vector, local_time};

#[derive(Clone, Copy, Debug)]
pub(crate) struct View {
    /// 1 in the north, −1 in the south.
    pub side: f64,
    /// The local time of magnetic longitude 0, as an angle.
    pub turn: f64,
}

impl View {
    pub fn new(southern: bool, time: f64) -> Self {
        Self { side: if southern { -1.0 } else { 1.0 }, turn: local_time(time, 0.0) * PI / 12.0 }
    }

    /// NaN for the other hemisphere.
    pub fn place(&self, [latitude, longitude]: [f64; 2]) -> [f64; 2] {
        [if self.side * latitude >= 0.0 { self.side * latitude } else { f64::NAN }, longitude + self.turn]
    }

    pub fn component(&self, place: [f64; 2], azimuth: f64) -> Probe {
        Probe::component(self.place(place), if self.side < 0.0 { PI - azimuth } else { azimuth })
    }

    pub fn probe(&self, vector: &Vector) -> Probe {
        self.component([vector.latitude, vector.longitude], vector.azimuth)
    }
}
