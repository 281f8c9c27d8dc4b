//! From figures to files.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use resvg::tiny_skia::{Pixmap, Transform};
use resvg::usvg::{self, fontdb};
use sphaera_output::Staged;

use crate::{Error, Figure};

/// A kind of picture file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Pixels, at one and a half times the figure's size.
    Png,
    /// Vectors and text.
    Svg,
    /// Pixels in 256 colours, which can be animated.
    Gif,
}

impl Format {
    /// The format that a name's ending asks for.
    pub fn of(path: &Path) -> Result<Self, Error> {
        match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            Some("gif") => Ok(Self::Gif),
            _ => Err(Error::Format(path.to_owned())),
        }
    }
}

static FONTS: LazyLock<usvg::FontdbResolver> = LazyLock::new(|| {
    usvg::FontdbResolver::new(|| {
        let mut fonts = fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts.load_font_data(dejavu::sans::bold().to_vec());
        fonts
    })
});

impl Figure {
    /// Writes the figure in the format of the name's ending.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let bytes = match Format::of(path)? {
            Format::Svg => Ok(self.to_svg().into_bytes()),
            Format::Png => {
                self.rasterize(1.5).and_then(|pixmap| pixmap.encode_png().map_err(io::Error::other))
            }
            Format::Gif => {
                let mut animation = Animation::create(path)?;
                animation.push(self)?;
                return animation.finish();
            }
        };
        bytes
            .and_then(|bytes| sphaera_output::write(path, |out| out.write_all(&bytes)))
            .map_err(|error| Error::Write(path.to_owned(), error))
    }

    fn rasterize(&self, zoom: f32) -> io::Result<Pixmap> {
        let resolvers = usvg::Resolvers { font: &*FONTS, ..Default::default() };
        let tree = usvg::Tree::from_str(&self.to_svg(), &usvg::Options::default(), &resolvers)
            .map_err(io::Error::other)?;
        let [width, height] =
            [tree.size().width(), tree.size().height()].map(|side| (side * zoom).floor() as u32);
        let pixmap = Pixmap::new(width, height).filter(|_| width.max(height) <= u16::MAX.into());
        let mut pixmap = pixmap.ok_or_else(|| io::Error::other("the figure is too large"))?;
        resvg::render(&tree, Transform::from_scale(zoom, zoom), &mut pixmap.as_mut());
        Ok(pixmap)
    }
}

/// A GIF being written frame by frame, at 0.4 s a frame. All frames must have one layout.
pub struct Animation {
    path: PathBuf,
    encoder: Option<gif::Encoder<BufWriter<File>>>,
    staged: Staged,
}

impl Animation {
    /// Starts the file; it takes its name at [`finish`](Self::finish).
    pub fn create(path: &Path) -> Result<Self, Error> {
        let staged = Staged::new(path).map_err(|error| Error::Write(path.to_owned(), error))?;
        Ok(Self { path: path.to_owned(), encoder: None, staged })
    }

    /// Adds a frame.
    pub fn push(&mut self, figure: &Figure) -> Result<(), Error> {
        let mut attempt = || -> Result<(), gif::EncodingError> {
            let mut pixmap = figure.rasterize(0.75)?;
            let (width, height) = (pixmap.width() as u16, pixmap.height() as u16);
            let frame =
                gif::Frame { delay: 40, ..gif::Frame::from_rgba_speed(width, height, pixmap.data_mut(), 10) };
            let encoder = match &mut self.encoder {
                Some(encoder) => encoder,
                none => {
                    let encoder = none.insert(gif::Encoder::new(
                        BufWriter::new(File::create(self.staged.path())?),
                        width,
                        height,
                        &[],
                    )?);
                    encoder.set_repeat(gif::Repeat::Infinite)?;
                    encoder
                }
            };
            encoder.write_frame(&frame)
        };
        attempt().map_err(|error| Error::Write(self.path.clone(), io::Error::other(error)))
    }

    /// Completes the file.
    pub fn finish(self) -> Result<(), Error> {
        let encoder = self.encoder.ok_or_else(|| io::Error::other("there are no frames"));
        let flushed = encoder.and_then(|encoder| encoder.into_inner().map_err(io::Error::other)?.flush());
        flushed.and_then(|()| self.staged.commit()).map_err(|error| Error::Write(self.path, error))
    }
}

#[test]
fn an_image_lands_the_right_way_up_and_markup_stays_text() {
    use crate::{Axis, ColorScale, Panel};
    let axis = || Axis::linear("a < b & c", 0.0, 1.0);
    let mut panel = Panel::new("</text>", axis(), axis());
    let values = ndarray::Array2::from_shape_fn((20, 20), |(row, _)| f64::from(u8::from(row >= 10)));
    panel.image(values.view(), &ColorScale::sequential(axis()));
    let pixmap = Figure::new("", 1, vec![panel]).rasterize(1.0).unwrap();
    let green = |y| pixmap.pixel(280, y).unwrap().green();
    assert!(green(150) > 200 && green(420) < 20, "yellow belongs on top and violet below");
}
