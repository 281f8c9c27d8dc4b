//! The records of a fitacf file: one beam each, with gates that have yet to be placed.

use std::collections::HashMap;

use sphaera_coords::Frame;
use sphaera_coords::vector::{add_scaled, direction, latitude_longitude};

use crate::dmap::Fields;
use crate::record::moment;
use crate::{Gate, Magnetic, Reader, Record, Vector};

/// Places gates, and remembers them, since a field line takes a millisecond to follow.
#[derive(Default)]
pub(crate) struct Soundings {
    /// The day, its field, and the gates' magnetic places by the bits of their geographic ones.
    known: Option<(i64, Magnetic, Places)>,
}

type Places = HashMap<[u64; 2], [f64; 3]>;

/// Magnetic latitude, longitude and azimuth, in degrees.
fn magnetic_place(field: &Magnetic, gate: &Gate) -> [f64; 3] {
    let frame = Frame::at(gate.latitude, gate.longitude);
    let up = direction(gate.latitude, gate.longitude);
    let ahead = add_scaled(up, 0.002, frame.to_global([gate.azimuth.sin(), gate.azimuth.cos(), 0.0]));
    let [[latitude, longitude], next] = [up, ahead].map(|place| {
        let (latitude, longitude) = latitude_longitude(place);
        field.coordinates(direction(latitude, longitude).map(|x| x * gate.radius))
    });
    let [east, north, _] = Frame::at(latitude, longitude).to_local(direction(next[0], next[1]));
    [latitude, longitude, east.atan2(north)].map(f64::to_degrees)
}

impl Soundings {
    pub fn record(&mut self, fields: &Fields, reader: &Reader) -> Result<Record, String> {
        if fields.has("acfd") || fields.has("smpnum") {
            return Err("this is a rawacf or iqdat file, with no velocities; fit it to fitacf first".into());
        }
        let [micros, seconds, more, radar, beam, first, spacing] =
            fields.scalars("", ["time.us", "intt.sc", "intt.us", "stid", "bmnum", "frang", "rsep"])?;
        let start = moment(fields.scalars("time.", ["yr", "mo", "dy", "hr", "mt", "sc"])?)? + 1e-6 * micros;
        let station = reader.hardware.station(radar as u32, start)?;
        let day = (start / 86_400.0) as i64;
        let known = self.known.take().filter(|known| known.0 == day && known.2.len() < 1_000_000);
        let (_, field, places) = self
            .known
            .insert(known.unwrap_or_else(|| (day, Magnetic::at(day as f64 * 86_400.0), Places::new())));
        // A beam that saw nothing may list its gates without fitting them.
        let rows =
            if fields.has("v") { fields.rows(["slist", "v", "v_e", "gflg", "qflg"])? } else { Vec::new() };
        if rows.len() > 2000 {
            return Err(format!("a beam cannot have {} gates", rows.len()));
        }
        let mut vectors = Vec::new();
        for [gate, velocity, sigma, ground, quality] in rows {
            if !reader.ground_scatter && (ground == 1.0 || quality != 1.0) {
                continue;
            }
            let Some(place) = station.gate(beam as u16, 1e3 * (first + gate * spacing), reader.height) else {
                continue;
            };
            let key = [place.latitude, place.longitude].map(f64::to_bits);
            let [latitude, longitude, azimuth] =
                *places.entry(key).or_insert_with(|| magnetic_place(field, &place));
            let vector = Vector::from_degrees(radar as u32, [latitude, longitude, azimuth, velocity, sigma])?;
            vectors.extend(
                vector.map(|vector| Vector { beam_gate: Some([beam as u16, gate as u16]), ..vector }),
            );
        }
        Ok(Record { start, end: start + seconds + 1e-6 * more, vectors })
    }
}
