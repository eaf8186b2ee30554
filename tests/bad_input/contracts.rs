//! Each file in `contracts/` has a slip. The snapshots show what its author is told.

use crate::folder::{FLAT, Folder};

#[test]
fn every_slip_is_refused_with_its_line() {
    insta::glob!("contracts/*.contract", |path| {
        let name = path.file_name().unwrap().to_str().unwrap();
        let folder = Folder::with(name, std::fs::read(path).unwrap());
        let message = folder.refuses(&format!("value {name}"), &["error:"]);
        let place = message.split_once(&format!("{name}:")).map_or("", |(_, place)| place);
        assert!(place.starts_with(|c: char| c.is_ascii_digit()), "no line in: {message}");
        assert!(!message.contains("expected ,"), "{message}");
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!("slip", message);
        });
    });
}

#[test]
fn commas_without_spaces_still_separate_arguments() {
    let text =
        format!("{FLAT}param x1 = 7\nat maturity {{ pay b = max(0,100) + min(x1,200, 300) + max(1,0.5) }}");
    assert_eq!(Folder::with("c", text).total("value c"), 108.0);
}

#[test]
fn a_contract_may_be_saved_as_windows_saves_it() {
    let text = format!("\u{feff}{FLAT}at maturity {{ pay bénéfice = 42 }}\n").replace('\n', "\r\n");
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows_1252: Vec<u8> = text.chars().skip(1).map(|c| c as u8).collect();
    for bytes in [text.into_bytes(), utf16, windows_1252] {
        assert_eq!(Folder::with("c", bytes).json("value c")["cash_flows"]["bénéfice"]["value"], 42.0);
    }
}
