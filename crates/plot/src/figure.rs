//! A grid of panels.

use crate::{ColorScale, INK, Panel, text};

/// Panels in rows, under a title.
#[derive(Clone, Debug)]
pub struct Figure {
    title: String,
    subtitle: String,
    columns: usize,
    panels: Vec<Panel>,
    color_bar: Option<ColorScale>,
}

impl Figure {
    /// Lays the panels out in this many columns.
    pub fn new(title: impl Into<String>, columns: usize, panels: Vec<Panel>) -> Self {
        Self {
            title: title.into(),
            subtitle: String::new(),
            columns: columns.max(1),
            panels,
            color_bar: None,
        }
    }

    /// Adds a line below the title.
    pub fn with_subtitle(self, subtitle: impl Into<String>) -> Self {
        Self { subtitle: subtitle.into(), ..self }
    }

    /// Adds a colour bar at the right.
    pub fn with_color_bar(self, scale: ColorScale) -> Self {
        Self { color_bar: Some(scale), ..self }
    }

    /// The figure as an SVG document.
    pub fn to_svg(&self) -> String {
        const LEFT: f64 = 86.0;
        const TOP: f64 = 116.0;
        let [wide, high] =
            [0, 1].map(|axis| self.panels.iter().map(|panel| panel.size[axis]).fold(100.0, f64::max));
        let (pitch, rows) = ([wide + 96.0, high + 92.0], self.panels.len().div_ceil(self.columns).max(1));
        let right = LEFT + pitch[0] * self.columns as f64 - 96.0;
        let bottom = TOP + pitch[1] * rows as f64 - 92.0;
        let (width, height) = (right + if self.color_bar.is_some() { 136.0 } else { 32.0 }, bottom + 62.0);
        let mut svg = format!(
            "<svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' width='{width}' height='{height}' \
             viewBox='0 0 {width} {height}' font-family='DejaVu Sans, Verdana, sans-serif' fill='{INK}'>\n\
             <rect width='{width}' height='{height}' fill='white'/>\n"
        );
        // Long headings shrink to the width.
        let fitted = |size: f64, per_letter: f64, content: &str| {
            size.min(((width - LEFT - 10.0) / (per_letter * content.chars().count() as f64)).floor())
        };
        svg +=
            &text([LEFT, 42.0], fitted(24.0, 0.66, &self.title), "start", "font-weight='bold'", &self.title);
        svg += &text(
            [LEFT, 68.0],
            fitted(15.0, 0.54, &self.subtitle),
            "start",
            "fill='#59626e'",
            &self.subtitle,
        );
        for (index, panel) in self.panels.iter().enumerate() {
            let (x, y) = (
                LEFT + pitch[0] * (index % self.columns) as f64,
                TOP + pitch[1] * (index / self.columns) as f64,
            );
            svg += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", panel.to_svg(index));
        }
        if let Some(scale) = &self.color_bar {
            let (x, length) = (right + 28.0, bottom - TOP);
            let stop = |step: u8| {
                format!(
                    "<stop offset='{}' stop-color='#{:x}'/>",
                    f64::from(step) / 32.0,
                    scale.at_share(f64::from(step) / 32.0)
                )
            };
            svg += &format!(
                "<linearGradient id='bar' x1='0' y1='1' x2='0' y2='0'>{}</linearGradient>\n",
                (0..=32).map(stop).collect::<String>()
            );
            svg += &format!(
                "<rect x='{x}' y='{TOP}' width='22' height='{length}' fill='url(#bar)' stroke='{INK}'/>\n"
            );
            for (share, label) in scale.axis.ticks() {
                let y = bottom - share * length;
                svg += &format!("<path d='M{} {y:.1}h5' stroke='{INK}'/>", x + 22.0);
                svg += &text([x + 31.0, y + 4.5], 13.0, "start", "", &label);
            }
            svg += &text(
                [-(TOP + bottom) / 2.0, x + 90.0],
                15.5,
                "middle",
                "transform='rotate(-90)'",
                &scale.axis.label,
            );
        }
        svg + "</svg>\n"
    }
}
