//! Points in time and space, answered as the maps go by.

use crate::{Convection, Error, Flow, Map};

/// How long before the first record, or after the last, there is still a value, in seconds.
const REACH: f64 = 600.0;

/// Points that wait for their maps.
///
/// A time belongs to the latest record that has started. In a gap, and up to ten minutes outside the run, that map
/// relaxes to the background and its sigmas grow. Farther out all is NaN.
#[derive(Clone, Debug)]
pub struct Queries {
    points: Vec<[f64; 4]>,
    /// The points of each record, in order of time.
    waiting: Vec<Vec<usize>>,
    flows: Vec<Flow>,
}

impl Queries {
    /// Each point is a time in seconds since 1970, a magnetic latitude and longitude, and an azimuth or NaN.
    pub fn new(convection: &Convection, points: Vec<[f64; 4]>) -> Self {
        let spans = convection.archive().spans();
        let (first, last) = spans
            .iter()
            .fold((f64::MAX, f64::MIN), |(first, last), span| (first.min(span[0]), last.max(span[1])));
        let mut order: Vec<usize> =
            (0..points.len()).filter(|&i| (first - REACH..=last + REACH).contains(&points[i][0])).collect();
        order.sort_by(|&a, &b| points[a][0].total_cmp(&points[b][0]));
        let mut waiting = vec![Vec::new(); spans.len()];
        for index in order {
            // A start with a fraction of a second is still met by that time cut to seconds.
            waiting[spans.partition_point(|span| span[0].floor() <= points[index][0]).saturating_sub(1)]
                .push(index);
        }
        Self { flows: vec![Flow::UNKNOWN; points.len()], points, waiting }
    }

    /// Answers the points that belong to this map.
    pub fn answer(&mut self, map: &Map) -> Result<(), Error> {
        let within =
            |index: usize| (map.record.start.floor()..=map.record.end).contains(&self.points[index][0]);
        let waiting = self.waiting.get(map.index).map_or(&[][..], Vec::as_slice);
        for group in
            waiting.chunk_by(|&a, &b| within(a) && within(b) || self.points[a][0] == self.points[b][0])
        {
            let moved = if within(group[0]) { None } else { Some(map.moved_to(self.points[group[0]][0])?) };
            let places: Vec<[f64; 3]> =
                group.iter().map(|&index| [1, 2, 3].map(|k| self.points[index][k])).collect();
            group
                .iter()
                .zip(moved.as_ref().unwrap_or(map).at(&places))
                .for_each(|(&index, flow)| self.flows[index] = flow);
        }
        Ok(())
    }

    /// The flow at each point.
    pub fn flows(&self) -> &[Flow] {
        &self.flows
    }
}
