//! One small table, laid out as publishers lay theirs out.

use crate::folder::{assert_close, workbook};
use crate::tables::{DEATHS, insured};

#[track_caller]
fn assert_read(file: impl AsRef<[u8]>, options: &str) {
    println!("{options}\n{}", String::from_utf8_lossy(file.as_ref()));
    let result = insured(file, options).json("value c");
    assert_close(result["total"]["value"].as_f64().unwrap(), DEATHS);
    assert_eq!(result["warnings"].as_array().unwrap().len(), 0, "{}", result["warnings"]);
}

#[test]
fn a_header_of_several_rows_names_a_column_by_any_unique_part() {
    let texts = [
        "National table\nAge,Males,,,,Females,,\nx,mx,qx,lx,,mx,qx,lx\n60,0.3,0.26,1000,,0.011,0.01,1000\n61,0.4,0.33,740,,0.021,0.02,990\n",
        "Age,Males,,Females,\n,qx,lx,qx,lx\n60,0.26,1000,0.01,1000\n61,0.33,740,0.02,990\n",
        ",,Males,,,Females,\nage,mx,qx,ex,mx,qx,ex\n60,0.3,0.26,9,0.011,0.01,20\n61,0.4,0.33,8,0.021,0.02,19\n",
        "Males,,,Females,\nage,qx,,age,qx\n60,0.26,,60,0.01\n61,0.33,,61,0.02\n",
        "Males,,Females,\nage,qx,age,qx\n20,0.26,60,0.01\n21,0.33,61,0.02\n22,0.4,,\n",
        "Males\nage,qx\n60,0.26\n61,0.33\n\nFemales\nage,qx\n60,0.01\n61,0.02\n",
        "age,qx\nMales\n60,0.26\n61,0.33\nFemales\n60,0.01\n61,0.02\n",
        "sex,age,qx\nMales,60,0.26\n,61,0.33\nFemales,60,0.01\n,61,0.02\n",
        "age,Males,Females\n,per mille,per mille\n(1),(2),(3)\n60,260,10\n61,330,20\n",
    ];
    for text in texts {
        assert_read(text, ", column: \"Females\"");
        assert_read(workbook(&[("Rates", &text.replace(',', "|"))]), ", column: \"female\"");
    }
    assert_read(texts[0], ", column: \"Females qx\"");
    insured(texts[0], ", column: \"qx\"")
        .refuses("value c", &["column: \"Males qx\"", "column: \"Females qx\""]);
}

#[test]
fn a_smoker_is_not_a_non_smoker() {
    let text = ",Smoker,,Non-smoker,\nage,M,F,M,F\n60,0.3,0.01,0.1,0.2\n61,0.3,0.02,0.1,0.2\n";
    assert_read(text, ", column: \"smoker F\"");
}

#[test]
fn repeated_names_are_picked_by_number_or_by_cells() {
    let text = "age,q,q\n60,0.3,0.01\n61,0.4,0.02\n";
    insured(text, ", column: \"q\"").refuses("value c", &["column: \"1\"", "column: \"2\""]);
    assert_read(text, ", table: 2");
    let beside = "age,q,,age,q\n60,0.3,,60,0.01\n61,0.4,,61,0.02\n";
    assert_read(beside, ", cells: \"D1:E3\"");
    assert_read(workbook(&[("Rates", &beside.replace(',', "|"))]), ", cells: \"D:E\"");
    insured(beside, ", cells: \"H1:J9\"").refuses("value c", &["nothing in the cells H1:J9"]);
    insured(beside, ", cells: \"E3:D1\"").refuses("value c", &["not a range"]);
}

#[test]
fn cells_count_rows_as_a_spreadsheet_does() {
    assert_read("\"A title\nof two lines\"\nage,q\n60,0.01\n61,0.02\n61,0.9\n", ", cells: \"A2:B4\"");
}

#[test]
fn a_table_may_go_on_beside_or_below_itself() {
    assert_read("age,q,,age,q\n59,0.009,,61,0.02\n60,0.01,,62,0.03\n", "");
    assert_read("age,q\n60,0.01\nPage 2\nage,q\n61,0.02\n", "");
}

#[test]
fn notes_and_other_columns_never_stop_a_read() {
    for text in [
        "age,q\n60,0.01,smoothed\n61,0.02\n1. Source: our own\nTotal,0.03\n",
        "age,q,,\n60,0.01,,Rates were graduated in 2020\n61,0.02,,\n\n1,Provisional until the census\n",
        "age,q,source\n60,0.01,observed\n61,0.02,extrapolated\n",
        "age,qx,exposure,deaths\n60,0.01,12000,120\n61,0.02,#REF!,x\n",
        "Life table, both sexes, 2020\nage,q\n60,0.01\n61,0.02\n",
    ] {
        assert_read(text, "");
    }
    assert_read("age,male,female\n60,17,0.01\n61,0.0x,0.02\n", ", column: \"female\"");
    assert_read("age;a;b\n60;1.5;0,01\n61;2.5;0,02\n", ", column: \"b\"");
}

#[test]
fn a_slip_in_the_last_row_is_no_note() {
    insured("age,q\n60,0.01\n61,0.02\n6Z,0.03\n", "").refuses("value c", &["line 4", "`6Z`"]);
    insured("age,q,note\n60,0,01,ok\n61,0.02,ok\n", ", column: \"q\"")
        .refuses("value c", &["line 2", "4 cells"]);
}

#[test]
fn open_ages_and_an_empty_corner_are_read() {
    assert_read("age,q\n<= 60,0.01\n61,0.02\n62+,0.5\n", "");
    assert_read(",2024,2025\n≤ 60,0.01,0.009\n61,0.021,0.02\n", ", year: 2024");
    let unnamed = "n,q\n60,0.01\n61,0.02\n";
    insured(unnamed, "").refuses("value c", &["rows: \"age\""]);
    assert_read(unnamed, ", rows: \"age\"");
    insured(",q\n0,0.01\n1,0.02\n", "").refuses("value c", &["rows: \"duration\""]);
    assert_read(",q\n0,0.01\n1,0.02\n", ", rows: \"duration\"");
}

#[test]
fn select_tables_have_their_durations_in_any_spelling() {
    assert_read("Issue age,Duration,,\n,1,2,ultimate\n60,0.01,0.02,0.03\n", "");
    assert_read("x,q[x],q[x-1]+1,qx\n60,0.01,0.012,0.013\n61,0.015,0.02,0.021\n", "");
    assert_read("issue age,1,ultimate,attained age\n60,0.01,0.018,60\n61,0.015,0.02,61\n", "");
    assert_read("Age [x],Duration 0,Durations 1+,Age x+1\n60,0.01,0.02,61\n61,0.015,0.03,62\n", "");
}

#[test]
fn xls_and_ods_are_read_but_their_percentages_are_not_guessed() {
    for bytes in [&include_bytes!("workbooks/rates.xls")[..], include_bytes!("workbooks/rates.ods")] {
        assert_close(insured(bytes, ", column: \"q\"").total("value c"), DEATHS);
        insured(bytes, ", table: 2").refuses("value c", &["fractions shown as percentages", "unit:"]);
        insured(&bytes[..bytes.len() / 2], "").refuses("value c", &["not a readable"]);
    }
}

#[test]
fn the_list_gives_the_arguments_that_pick_each_table() {
    let rates = "|Males|Females\nage|qx|qx\n60|0.03|0.01\n61|0.04|0.02";
    let bytes =
        workbook(&[("Notes", "Made up"), ("2020", "age|a|a\n60|0.05|0.07\n61|0.06|0.08"), ("2021", rates)]);
    let listed = insured(&bytes, "").json("table q");
    let tables = listed["tables"].as_array().unwrap();
    let expected = [(0.05, 0.06), (0.07, 0.08), (0.03, 0.04), (0.01, 0.02)];
    assert_eq!(tables.len(), expected.len());
    for (table, (first, second)) in tables.iter().zip(expected) {
        let options = format!(", {}", table["arguments"].as_str().unwrap());
        assert_close(insured(&bytes, &options).total("value c"), 1.0 - (1.0 - first) * (1.0 - second));
    }
}

#[test]
fn ages_may_be_written_from_one_birthday_to_the_next() {
    assert_read("Age (years),qx\n60–61,0.01\n61–62,0.02\n62 and over,1\n", "");
    insured("policy month,q\n1,0.01\n2,0.02\n", ", rows: \"duration\"").refuses("value c", &["not in years"]);
    insured("No,Umur,qx\n1,60,0.01\n2,61,0.02\n", ", rows: \"age\"")
        .refuses("value c", &["`Umur`", "cells:"]);
}

#[test]
fn codes_and_signs_are_part_of_a_name() {
    assert_read("sex,age,q\n0,60,0.3\n0,61,0.4\n1,60,0.01\n1,61,0.02\n", ", column: \"1\"");
    insured("age,base,+10%\n60,0.01,0.011\n", ", column: \"-10%\"").refuses("value c", &["no table `-10%`"]);
}

#[test]
fn a_neighbours_unit_applies_only_to_numbers_that_need_one() {
    assert_read(",Rates per mille,\nage,male,female\n60,30,10\n61,40,20\n", ", column: \"female\"");
    let result =
        insured(",Lapse (%),\nage,early,qx\n60,5,0.01\n61,4,0.02\n", ", column: \"qx\"").json("value c");
    assert_close(result["total"]["value"].as_f64().unwrap(), DEATHS);
    assert!(result["warnings"].to_string().contains("neighbouring column"));
}
