//! Where a result may not be written.

use crate::folder::{FLAT, Folder};

fn folder() -> Folder {
    Folder::with("c", format!("{FLAT}at maturity {{ pay benefit = 1 }}"))
}

#[test]
fn an_unknown_ending_needs_a_format() {
    let folder = folder();
    for command in ["value", "report"] {
        folder.refuses(&format!("{command} c --out x.pdf"), &["x.pdf", "--format"]);
        assert!(!folder.path("x.pdf").exists());
    }
    for (flags, name) in [("--out x.txt", "x.txt"), ("--out x.log --format text", "x.log")] {
        assert!(folder.run(&format!("value c {flags}")).status.success());
        assert!(std::fs::read_to_string(folder.path(name)).unwrap().contains("benefit"));
    }
}

#[test]
fn an_input_is_never_overwritten() {
    let folder = folder();
    folder.refuses("value c --out c", &["an input"]);
    assert_eq!(folder.total("value c"), 1.0);
}
