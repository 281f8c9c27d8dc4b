//! From bytes to text.

use std::io::Read;

use crate::Error;

/// The most bytes of a file, before and after gzip.
pub(crate) const MAX_BYTES: u64 = 1 << 30;

pub(crate) fn read_limited(name: &str, source: impl Read, context: &str) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    source
        .take(MAX_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Error::new(name, None, format!("{context}: {error}")))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::new(name, None, "it holds more than 1 GiB of text; split it"));
    }
    Ok(bytes)
}

/// The text of a file, whatever its compression, encoding and line ends. Lines end in `\n`.
pub fn decode(name: &str, bytes: &[u8]) -> Result<String, Error> {
    let unzipped;
    let mut bytes = bytes;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        unzipped = read_limited(
            name,
            flate2::read::MultiGzDecoder::new(bytes),
            "the gzip stream is cut short or damaged",
        )?;
        bytes = &unzipped;
    }
    let refuse = |cause: &str| Error::new(name, None, cause);
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(&[0xd0, 0xcf, 0x11, 0xe0]) {
        return Err(refuse("this is a workbook or a zip archive; save the table as CSV"));
    }
    let utf32 = |read: fn([u8; 4]) -> u32| {
        let (words, rest) = bytes.as_chunks();
        words
            .iter()
            .map(|&word| char::from_u32(read(word)).filter(|_| rest.is_empty()))
            .collect::<Option<String>>()
    };
    let strictly = |encoding: &'static encoding_rs::Encoding| {
        encoding.decode_without_bom_handling_and_without_replacement(bytes).map(String::from)
    };
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, 0xfe, 0xff, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => strictly(encoding_rs::UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => strictly(encoding_rs::UTF_16BE),
        _ => strictly(encoding_rs::UTF_8).or_else(|| strictly(encoding_rs::WINDOWS_1252)),
    };
    let text = text
        .filter(|text| !text.contains('\0'))
        .ok_or_else(|| refuse("this is not a text file, or it is cut short"))?;
    // Ctrl-Z ends files from DOS programs.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(if text.contains('\r') {
        text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    })
}

pub(crate) fn read_file(name: &str, path: &std::path::Path) -> Result<Vec<u8>, Error> {
    let file = std::fs::File::open(path)
        .map_err(|error| Error::new(name, None, format!("cannot be opened: {error}")))?;
    read_limited(name, file, "cannot be read")
}

/// The text of a stream, as [`decode`] gives it; `name` is for messages.
pub fn read_stream(name: &str, source: impl Read) -> Result<String, Error> {
    decode(name, &read_limited(name, source, "it cannot be read, and may be cut short or damaged")?)
}

/// The text of a file, as [`decode`] gives it.
pub fn read_text(path: &std::path::Path) -> Result<String, Error> {
    let name = path.display().to_string();
    decode(&name, &read_file(&name, path)?)
}
