//! A user's own tables of rates and charges.

use crate::folder::{FLAT, Folder, assert_close, workbook};

fn charged(file: impl AsRef<[u8]>) -> Folder {
    let block = "at end of each year { pay b = 100 * lookup(\"l\", \"loading\", year: year) }";
    Folder::with("c", format!("{FLAT}{block}")).and("l", file)
}

#[test]
fn a_sign_in_the_header_counts_once() {
    for bytes in [
        "year,loading\n1,0.05\n2,3%\n".into(),
        "year,loading (%)\n1,5\n2,3\n".into(),
        "year,loading (%)\n1,5%\n2,3\n".into(),
        "Year;Loading ‰\n1;50,0\n2;30,0\n".into(),
        workbook(&[("Charges", "year|loading (%)\n1|5\n2|3")]),
        workbook(&[("Charges", "year|loading (%)\n1|5%\n2|3%")]),
        "year,loading\n1,0.05,agreed in May\n2,0.03\n3,#N/A\nSource:,the tariff\n".into(),
    ] {
        assert_close(charged(bytes).total("value c"), 8.0);
    }
}

#[test]
fn doubtful_and_missing_rows_are_refused() {
    let fractions = workbook(&[("Charges", "year|loading (%)\n1|0.05\n2|0.03")]);
    assert!(charged(fractions).json("value c")["warnings"].to_string().contains("0.05 is 0.05%"));
    charged("year,loading\n1,0.05\n2,#DIV/0!\n").refuses("value c", &["line 3", "#DIV/0!"]);
    charged(workbook(&[("Charges", "year|loading\n1|0.05\n2|=B2/2")]))
        .refuses("value c", &["line 3", "no stored value"]);
    charged("year,loading,loading\n1,0.05,0\n2,0.03,0\n").refuses("value c", &["several columns", "cells:"]);
    charged("year,loading\n1,0.05\n").refuses("value c", &["year = 2"]);
    charged("year,loading\n1,0.05\n1,0.03\n").refuses("value c", &["line 3", "line 2"]);
}

#[test]
fn a_sheet_and_cells_can_be_named_unless_they_are_keys() {
    let paying =
        |arguments: &str| format!("{FLAT}at maturity {{ pay b = lookup(\"l\", \"fee\", {arguments}) }}");
    let bytes = workbook(&[("Old", "band|fee\n1|5"), ("New", "band|fee||band|fee\n1|6||1|7")]);
    let folder = Folder::with("c", paying("band: 1, sheet: \"New\", cells: \"D1:E2\"")).and("l", bytes);
    assert_close(folder.total("value c"), 7.0);
    assert_close(
        Folder::with("c", paying("sheet: \"B\"")).and("l", "sheet,fee\nA,1\nB,2\n").total("value c"),
        2.0,
    );
}
