//! Finding the header of a table, and its separator.

use std::borrow::Cow;

use crate::Column;
use crate::split::{self, SEPARATORS};

/// How far down the header may stand.
const HEADER_LINES: usize = 500;

pub(crate) struct Header<'a> {
    pub line: usize,
    pub separator: char,
    pub cells: Vec<Cow<'a, str>>,
    pub rest: &'a str,
}

/// The line that names every required column. A commented one counts if no plain one does, since programs such
/// as NumPy write the header so.
pub(crate) fn find_header<'a>(
    text: &'a str,
    columns: &[Column],
) -> Result<Header<'a>, (Option<usize>, String)> {
    let required: Vec<&Column> = columns.iter().filter(|column| !column.optional).collect();
    let mut best: Option<((usize, bool, usize), Header)> = None;
    let mut start = 0;
    for (index, line) in text.split_inclusive('\n').take(HEADER_LINES).enumerate() {
        let bare = split::uncommented(line);
        // `#,lat,lon` heads a column of row numbers.
        let from = start + line.len() - bare.unwrap_or(line).len();
        start += line.len();
        for separator in SEPARATORS {
            let mut rest = &text[from..];
            let Some(mut cells) = split::row(&mut rest, separator) else { continue };
            if separator == ' ' {
                split::rejoin(&mut cells, |cell| cell.starts_with(['(', '[']));
            }
            let named = |column: &Column| {
                cells.iter().take(10_000).any(|cell| cell.len() < 100 && column.recognize(cell).is_some())
            };
            let hits = required.iter().filter(|column| named(column)).count();
            // A title may mention the names in passing; a header has digits below it, parted in the same way.
            let below = rest
                .lines()
                .find(|line| split::uncommented(line).is_none() && line.contains(char::is_alphanumeric));
            let fits = below.is_none_or(|mut line| {
                line.contains(|c: char| c.is_ascii_digit())
                    && split::row(&mut line, separator).is_none_or(|row| row.len() >= hits)
            });
            let score = (hits, fits, usize::from(bare.is_none() && separator != ' '));
            let commented_again = bare.is_some()
                && best.as_ref().is_some_and(|(most, old)| score == *most && old.line <= index);
            if hits > 0 && (commented_again || best.as_ref().is_none_or(|(most, _)| score > *most)) {
                best = Some((score, Header { line: index + 1, separator, cells, rest }));
            }
        }
        if best.as_ref().is_some_and(|(score, _)| score.0 == required.len() && score.1) && bare.is_none() {
            break;
        }
    }
    let names =
        |columns: Vec<&Column>| columns.iter().map(|column| column.name).collect::<Vec<_>>().join(", ");
    match best {
        Some((score, header)) if score.0 == required.len() => Ok(header),
        Some((_, header)) => {
            let missing = required
                .into_iter()
                .filter(|column| header.cells.iter().all(|cell| column.recognize(cell).is_none()));
            Err((
                Some(header.line),
                format!(
                    "the header has no column {}; it has {:.200}",
                    names(missing.collect()),
                    header.cells.join(", ")
                ),
            ))
        }
        None if text.trim().is_empty() => {
            Err((None, format!("the file is empty; it needs a header with {}", names(required))))
        }
        None => Err((None, format!("no header was found; add a line that names {}", names(required)))),
    }
}
