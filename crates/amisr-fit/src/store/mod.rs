//! The fit file. `docs/file-formats.md` describes it.

mod read;
mod write;

pub(crate) use read::{
    Header, is_fit, is_made_from, read_fitted, read_geometry, read_header, read_measured, read_names,
    read_records,
};
pub(crate) use write::{SourceWriter, write_header};

const FORMAT: &str = "amisr-fit";
/// Version 1 has no checksums, no `ceiling` and no Gaussians.
const VERSION: f64 = 2.0;

const HEADER_TEXTS: [&str; 3] = ["parameter", "model", "penalties"];
const CAP_NUMBERS: [&str; 7] =
    ["centre_latitude", "centre_longitude", "cap", "reach", "radial_origin", "radial_scale", "ceiling"];
/// A record's fit, in the order of its checksum.
const FITTED: [&str; 6] =
    ["profile", "coefficients", "weights", "prior_variances", "smoothing", "unresolved"];

fn group(source: usize) -> String {
    format!("/source_{source}")
}

/// CRC-32 of numbers as little-endian doubles, with one pattern for all NaN, and of texts as UTF-8.
#[derive(Clone, Default)]
struct Checksum(crc32fast::Hasher);

impl Checksum {
    fn numbers<'a>(&mut self, numbers: impl IntoIterator<Item = &'a f64>) -> &mut Self {
        let bits = |number: &f64| if number.is_nan() { 0x7ff8 << 48 } else { number.to_bits() };
        self.0
            .update(&numbers.into_iter().flat_map(|number| bits(number).to_le_bytes()).collect::<Vec<u8>>());
        self
    }

    fn texts(&mut self, texts: &[impl AsRef<str>]) -> &mut Self {
        texts.iter().for_each(|text| self.0.update(text.as_ref().as_bytes()));
        self
    }

    fn value(&self) -> f64 {
        self.0.clone().finalize().into()
    }
}
