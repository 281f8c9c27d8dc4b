//! Round trips, and files that are cut or damaged.

use std::path::Path;

use proptest::prelude::*;
use sphaera_hdf5::{Error, Number, Reader, Writer};
use sphaera_testkit::seeded;

fn write(path: &Path) -> Vec<u8> {
    let writer = Writer::create(path).unwrap();
    let counts = writer.dataset("/a/b/counts", &[3, 2], Number::I32).unwrap();
    counts.write_rows(1, &[3.0, 4.0, 5.0, -6.0]).unwrap();
    counts.write_rows(0, &[1.0, 2.0]).unwrap();
    writer.numbers("/a/scalar", &[], &[2.5]).unwrap();
    writer.texts("/a/names", &["", "Tromsø"]).unwrap();
    writer.text_attribute("/", "title", "<ø>").unwrap();
    writer.number_attribute("/a", "version", 1.0).unwrap();
    assert!(!path.exists());
    writer.finish().unwrap();
    std::fs::read(path).unwrap()
}

fn read(path: &Path) -> Result<String, Error> {
    let file = Reader::open(path)?;
    let attributes = (file.text_attribute("/", "title")?, file.number_attribute("/a", "version")?);
    Ok(format!(
        "{:?}",
        (
            file.block("/a/b/counts", &[0..3, 1..2])?,
            file.number("/a/scalar")?,
            file.texts("/a/names")?,
            attributes
        )
    ))
}

const CONTENT: &str = r#"([2.0, 4.0, -6.0], 2.5, ["", "Tromsø"], ("<ø>", 1.0))"#;

#[test]
fn what_is_written_reads_back_and_faults_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file.h5");
    write(&path);
    assert_eq!(read(&path).unwrap(), CONTENT);
    let file = Reader::open(&path).unwrap();
    assert!(file.has("/a/b") && file.has("/a/names") && !file.has("/a/c") && !file.has("/c/d"));
    assert_eq!(file.numbers("/a/c").unwrap_err().cause, "it is missing");
    assert_eq!(file.numbers("/a/names").unwrap_err().cause, "it does not hold numbers");
    assert!(
        file.rows("/a/b/counts", 2..4).is_err() && file.expect_shape("/a/b/counts", [None, Some(3)]).is_err()
    );
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn a_cut_file_is_refused_and_a_changed_byte_does_no_harm(share in 0.0..1.0, byte: u8) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file.h5");
        let mut bytes = write(&path);
        let at = (bytes.len() as f64 * share) as usize;
        std::fs::write(&path, &bytes[..at]).unwrap();
        prop_assert!(read(&path).is_err());
        bytes[at] = byte;
        std::fs::write(&path, &bytes).unwrap();
        prop_assert!(read(&path).err().is_none_or(|error| error.path == path));
    }
}
