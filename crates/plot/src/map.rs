//! Maps in latitude and longitude.

use crate::{Axis, Panel, Stroke};

/// Natural Earth's 1:110 million coastline, one line to a row, as longitudes and latitudes in tenths of a degree.
const COASTLINE: &str = include_str!("coastline.txt");

impl Panel {
    /// A map, 960 pixels wide or 560 high, of these longitudes and latitudes in degrees. Distances are true at its
    /// middle latitude.
    pub fn map(title: impl Into<String>, [west, east]: [f64; 2], [south, north]: [f64; 2]) -> Self {
        let shape = (east - west) * (0.5 * (south + north)).to_radians().cos().max(0.3) / (north - south);
        let width = (560.0 * shape).clamp(300.0, 960.0);
        let axis = |label: &str, low: f64, high: f64| {
            let axis = Axis::linear(label, low, high);
            if high - low > 100.0 { axis.with_step(30.0) } else { axis }
        };
        Self::sized(
            title,
            axis("Longitude (° east)", west, east),
            axis("Latitude (° north)", south, north),
            [width.round(), (width / shape).clamp(100.0, 560.0).round()],
        )
    }

    /// Draws the coasts on a [`map`](Self::map), whose longitudes may run from −360 to 540.
    pub fn coastlines(&mut self) {
        let mut points = Vec::new();
        for turn in [-360.0, 0.0, 360.0]
            .into_iter()
            .filter(|turn| self.x.low < turn + 180.0 && turn - 180.0 < self.x.high)
        {
            for line in COASTLINE.lines() {
                let numbers: Vec<f64> = line.split(' ').filter_map(|tenths| tenths.parse().ok()).collect();
                points.extend(
                    numbers
                        .as_chunks()
                        .0
                        .iter()
                        .map(|[x, y]| [x / 10.0 + turn, y / 10.0])
                        .chain([[f64::NAN; 2]]),
                );
            }
        }
        self.line(points, Stroke::series(6).with_width(0.7));
    }
}

#[test]
fn the_coast_passes_cape_horn_and_keeps_off_the_open_pacific() {
    let numbers: Vec<f64> = COASTLINE.split_whitespace().map(|tenths| tenths.parse().unwrap()).collect();
    let near = |lon: f64, lat: f64| {
        numbers.as_chunks().0.iter().any(|[x, y]| (x / 10.0 - lon).hypot(y / 10.0 - lat) < 2.0)
    };
    assert!(near(-67.3, -56.0) && !near(-130.0, -30.0));
}
