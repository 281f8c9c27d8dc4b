#![doc = include_str!("../README.md")]

mod axis;
mod colors;
mod contour;
mod figure;
mod map;
mod panel;
mod render;

pub use axis::Axis;
pub use colors::{ColorScale, Stroke};
pub use figure::Figure;
pub use panel::Panel;
pub use render::{Animation, Format};

/// Why a picture was not saved.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The name does not end in a known format.
    #[error("{}: a picture's name must end in .png, .svg or .gif", .0.display())]
    Format(std::path::PathBuf),
    /// Drawing or writing failed.
    #[error("{}: cannot be written: {}", .0.display(), .1)]
    Write(std::path::PathBuf, std::io::Error),
}

const INK: &str = "#222831";

/// An SVG text element. Whatever `content` holds stays text.
fn text([x, y]: [f64; 2], size: f64, anchor: &str, extra: &str, content: &str) -> String {
    let content: String =
        content.chars().filter(|c| !c.is_control() && !['\u{fffe}', '\u{ffff}'].contains(c)).collect();
    let content = content.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    format!(
        "<text x='{x:.1}' y='{y:.1}' font-size='{size}' text-anchor='{anchor}' {extra}>{content}</text>\n"
    )
}
