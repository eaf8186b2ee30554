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
    ] {
        assert_close(charged(bytes).total("value c"), 8.0);
    }
}

#[test]
fn doubtful_and_missing_rows_are_refused() {
    let fractions = workbook(&[("Charges", "year|loading (%)\n1|0.05\n2|0.03")]);
    charged(fractions).refuses("value c", &["fractions shown as percentages"]);
    charged("year,loading\n1,0.05\n").refuses("value c", &["year = 2"]);
    charged("year,loading\n1,0.05\n1,0.03\n").refuses("value c", &["line 3", "line 2"]);
}
