//! A radar file, ready to be fitted.

use std::path::Path;

use sphaera_isr::{Gate, RadarFile, Screened};
use sphaera_volume::Fitted;

use crate::geometry::Geometry;
use crate::{Error, Settings};

/// A record's fit, or why there is none.
pub(crate) type Outcome = Result<Fitted, String>;

pub(crate) struct Source<'a> {
    pub radar: RadarFile,
    pub geometry: Geometry,
    settings: &'a Settings,
    /// Where the geometry's gates stand in the file.
    indices: Vec<usize>,
}

impl<'a> Source<'a> {
    pub fn open(path: &Path, settings: &'a Settings) -> Result<Self, Error> {
        let refuse = |cause: String| Error::Content(path.to_owned(), cause);
        if crate::Fit::recognizes(path) {
            return Err(refuse("this is already a fit; give the radar file".into()));
        }
        let radar = RadarFile::open_at(path, settings.site)?;
        radar.read(settings.quantity, 0..0)?;
        let placed =
            radar.gates().iter().enumerate().filter(|(_, gate)| settings.filter.misplaced(gate).is_none());
        let (indices, gates): (Vec<usize>, Vec<Gate>) = placed.map(|(index, gate)| (index, *gate)).unzip();
        if gates.is_empty() {
            return Err(refuse(
                "there is nothing to fit: no gate has a position within the altitude limits".into(),
            ));
        }
        let geometry = Geometry::around(gates, settings).map_err(|error| match error {
            Error::Positions(cause) => refuse(format!("the gates are not a radar's field of view: {cause}")),
            other => other,
        })?;
        Ok(Self { radar, geometry, settings, indices })
    }

    /// Gives `visit` the records, screened and cut down to the geometry's gates, in blocks that are long enough that
    /// threads seldom wait at their ends, and short enough to hold in memory.
    pub fn blocks(
        &self,
        records: &[usize],
        mut visit: impl FnMut(&[usize], Vec<Screened>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let block = (32 * rayon::current_num_threads()).min(512);
        for run in records.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(block)) {
            let screen = |record| {
                let mut screened = self.settings.filter.apply(self.radar.gates(), record);
                for list in [&mut screened.values, &mut screened.errors, &mut screened.redundancy] {
                    *list = self.indices.iter().map(|&index| list[index]).collect();
                }
                screened
            };
            visit(
                run,
                self.radar
                    .read(self.settings.quantity, run[0]..run[0] + run.len())?
                    .iter()
                    .map(screen)
                    .collect(),
            )?;
        }
        Ok(())
    }

    pub fn fit(&self, index: usize, record: &Screened) -> Outcome {
        let [start, end] = self.radar.times()[index];
        if !(start <= end && (end - start).is_finite()) {
            return Err("its start or end is missing, or they are reversed".into());
        }
        self.geometry
            .fitter
            .fit(&record.values, &record.errors, &record.redundancy)
            .map_err(|error| error.to_string())
    }
}
