//! Files of policies, each of which is worth its sum assured.

use crate::folder::{FLAT, Folder, assert_close, workbook};

fn book(file: impl AsRef<[u8]>) -> Folder {
    let rest =
        "param sum_assured = 1\nrequire sum_assured > 0, \"no cover\"\nat maturity { pay b = sum_assured }";
    Folder::with("c", format!("{FLAT}{rest}")).and("p", file)
}

/// The total of the rows that were valued, where the lines `bad` and no others are refused.
#[track_caller]
fn total_without(text: &str, bad: &[usize]) -> f64 {
    let output = book(text).run("portfolio c p --format json");
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{message}");
    assert_eq!(message.matches("error: p, line").count(), bad.len(), "{message}");
    assert!(bad.iter().all(|line| message.contains(&format!("p, line {line} "))), "{message}");
    let result: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(result["complete"], false);
    result["total"]["value"].as_f64().unwrap()
}

#[test]
fn every_form_of_a_book_gives_the_same_total() {
    for bytes in [
        "id,sum_assured,count\na,1500.5,2\nb,20000,1\n".into(),
        "Book at year end\r\n\r\nID;Sum Assured;Count\r\na;1.500,50;2\r\n;;\r\nb;20.000;1\r\n".into(),
        "id,sum_assured,count,note\na,\"$1,500.50\",2,\"two\nlines\"\n\"b \"\"2\"\"\",\"20,000\",1,5\" disk\n".into(),
        workbook(&[("Book", "id|sum_assured|count\na|1500.5|2\nb|20000|1")]),
    ] {
        assert_close(book(bytes).total("portfolio c p"), 23_001.0);
    }
}

#[test]
fn an_ambiguous_number_waits_for_the_decimal_mark() {
    for bytes in ["id;sum_assured\na;150.000\n".into(), workbook(&[("Book", "id|sum_assured\na|'150.000")])] {
        let folder = book(bytes);
        folder.refuses("portfolio c p", &["line 2", "`150.000`", "--decimal"]);
        assert_close(folder.total("portfolio c p --decimal comma"), 150_000.0);
        assert_close(folder.total("portfolio c p --decimal point"), 150.0);
    }
}

#[test]
fn a_workbooks_true_numbers_neither_follow_nor_show_the_decimal_mark() {
    let folder = book(workbook(&[("Book", "id|sum_assured\na|'150.000\nb|1.125\nc|0.5")]));
    folder.refuses("portfolio c p", &["`150.000`"]);
    assert_close(folder.total("portfolio c p --decimal comma"), 150_001.625);
}

#[test]
fn bad_rows_are_named_and_the_others_valued() {
    let text = "id,sum_assured\na,1\nb,x\nc,\nd,2,5\ne,-1\nf,10\nTotal,11\n";
    assert_close(total_without(text, &[3, 4, 5, 6, 8]), 11.0);
}

#[test]
fn a_stray_quote_spoils_its_own_line_only() {
    assert_close(total_without("id,sum_assured\na,1\n\"b,2\nc,4\n", &[3]), 5.0);
    assert_close(total_without("id,sum_assured\n\"a,1\nb,2\n\"c\",4\nd,\"8", &[2, 5]), 6.0);
    assert_close(total_without("id,sum_assured\na,\"1\nb,2\nc,4\"\nd,8\n", &[2, 4]), 10.0);
    let long = format!("id,sum_assured\n{0}\"b,2\n{0}", "a,1\n".repeat(300));
    assert_close(total_without(&long, &[302]), 600.0);
}

#[test]
fn lines_are_counted_through_cells_of_several_lines() {
    assert_close(total_without("id,sum_assured\n\"a\nb\",1\n\nc,x\n", &[5]), 1.0);
}

#[test]
fn an_error_in_the_contract_is_drawn_once() {
    let folder = book("id,sum_assured\na,-1\nb,-2\nc,-3\n");
    let message = folder.refuses("portfolio c p", &["line 2 ", "line 3 ", "line 4 "]);
    assert_eq!(message.matches("require sum_assured").count(), 1, "{message}");
}

#[test]
fn a_percent_sign_counts_once_in_a_header_or_a_format() {
    for bytes in [
        "id,sum assured (%)\na,2.5\nb,50%\n".into(),
        workbook(&[("Book", "id|sum assured (%)\na|2.5|\nb|50%")]),
        workbook(&[("Book", "id|sum assured\na|2.5%|\nb|0.5")]),
    ] {
        assert_close(book(bytes).total("portfolio c p"), 0.525);
    }
    let in_percent = format!("{FLAT}param fee_pct = 1\nat maturity {{ pay b = fee_pct }}");
    assert_close(
        Folder::with("c", in_percent)
            .and("p", "fee (%)\n2.5\n")
            .total("portfolio c p --column fee_pct=fee(%)"),
        2.5,
    );
}

#[test]
fn a_failed_or_unworked_formula_makes_its_row_bad() {
    book("id,sum_assured,class\na,1,#N/A\n").refuses("portfolio c p --group-by class", &["line 2", "`#N/A`"]);
    assert_close(book("id,sum_assured,class\na,1,#N/A\n").total("portfolio c p"), 1.0);
    let unworked = workbook(&[("Book", "id|sum_assured|count\na|5|=B2")]);
    book(unworked).refuses("portfolio c p", &["line 2", "`count`", "no stored value"]);
}

#[test]
fn quoted_lines_may_hold_as_many_commas_as_a_row() {
    assert_close(
        book("id,note,sum_assured\na,\"first\none, two, three\nfour, 5, 6, 7\",7\n").total("portfolio c p"),
        7.0,
    );
}
