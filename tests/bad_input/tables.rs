//! One small table of decrements, saved in many ways.

use crate::folder::{FLAT, Folder, assert_close, workbook};

/// The chance of dying in two years from age 60, with q = 0.01 and then 0.02.
pub const DEATHS: f64 = 1.0 - 0.99 * 0.98;

const SELECT: &str = r#"<?xml version="1.0"?>
<XTbML><ContentClassification><TableName>Small</TableName></ContentClassification>
<Table><MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values>
<Axis t="60"><Axis><Y t="1">0.01</Y></Axis></Axis><Axis t="61"><Axis><Y t="1">0.015</Y></Axis></Axis>
</Values></Table>
<Table><MetaData><AxisDef id="Age"/></MetaData><Values>
<Axis><Y t="60">0.5</Y><Y t="61">0.02</Y><Y t="62">0.03</Y></Axis>
</Values></Table></XTbML>"#;

pub fn insured(file: impl AsRef<[u8]>, options: &str) -> Folder {
    let contract =
        format!("{FLAT}decrement death = table(\"q\", age: 60{options})\non death {{ pay b = 1 }}");
    Folder::with("c", contract).and("q", file)
}

#[test]
fn every_form_of_text_gives_the_same_rates() {
    for text in [
        "age,q\n60,0.01\n61,0.02\n",
        "\u{feff}Age , Q\r\n60, 0.01\r\n\r\n61, 0.02",
        "age,q\r60,0.01\r61,0.02\r",
        "Sterbetafel 2020\n\nAlter;qx\n60;0,01\n61;0,02\nQuelle: eigene\n",
        "sep=;\nage;q\n60;1 %\n61;2 %\n",
        "\"age\",\"q\nper year\"\n\"60\",\"0,01\"\n\"61\",\"0,02\"\n",
        "age\tq (%)\n60\t1\n61\t2\n",
        "age,q per mille\n60,10\n61,20\n",
        "age,lx\n60,\"100,000\"\n61,\"99,000\"\n62,\"97,020\"\n",
        "  Age   qx    lx\n  60   0.01  1000\n  61   0.02   990\n",
        "age,px\n60,0.99\n61,0.98\n",
        "age,px (%)\n60,99\n61,98\n",
        "age,qx,px,mu\n60,0.01,0.99,0.3\n61,0.02,0.98,0.3\n",
        "Table Name:,Small\nTable Identity:,1\n\nTable # ,1\nScaling Factor:,0\nRow\\Column,1\n60,0.01\n61,0.02\n",
        SELECT,
    ] {
        println!("{text}");
        assert_close(insured(text, "").total("value c"), DEATHS);
    }
}

#[test]
fn encodings_and_workbooks_give_the_same_rates() {
    let text = "Âge;q\r\n60;0,01\r\n61;0,02\r\n";
    for bytes in [
        text.chars().map(|c| c as u8).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        [0xfeff].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect(),
        workbook(&[("Notes", "Made up"), ("Rates", "A title\n\nage|q\n60|0.01\n61|0.02")]),
        workbook(&[("Rates", "age|q\n'60|'0,01\n61|0.02")]),
    ] {
        assert_close(insured(bytes, "").total("value c"), DEATHS);
    }
}

#[test]
fn a_force_is_not_taken_for_a_probability() {
    let text = "age,mu\n60,0.5\n61,0.25\n";
    insured(text, "").refuses("value c", &["`mu`", "central_rate"]);
    assert_close(insured(text, ", unit: \"central_rate\"").total("value c"), 1.0 - (-0.75_f64).exp());
    insured("age,survival\n60,0.99\n61,0.98\n", "").refuses("value c", &["`px`", "survivors"]);
}

#[test]
fn remarks_do_not_rename_the_tables() {
    for text in [
        "age,female,male,Status\n60,0.01,0.3,checked\n61,0.02,0.4,checked\n",
        "age,female,male,Remarks\n60,0.01,0.3,checked\n61,0.02,0.4,smoothed\n",
        "sex,age,q\nmale,60,0.3\nmale,61,0.4\nfemale,60,0.01\nfemale,61,0.02\n",
    ] {
        assert_close(insured(text, ", column: \"female\"").total("value c"), DEATHS);
    }
}

#[test]
fn an_option_that_does_not_apply_is_refused() {
    let plain = "age,q\n60,0.01\n61,0.02\n";
    assert_close(insured(SELECT, ", rows: \"issue_age\"").total("value c"), DEATHS);
    insured(plain, ", rows: \"issue_age\"").refuses("value c", &["no select table"]);
    insured(plain, ", years: \"birth\"").refuses("value c", &["no years"]);
    insured(plain, ", grouped: \"whole\"").refuses("value c", &["no groups"]);
    for text in [plain, SELECT] {
        insured(text, ", sheet: \"Rates\"").refuses("value c", &["not a workbook"]);
    }
}

#[test]
fn a_faulty_table_is_refused_with_the_place() {
    let cases: [(&str, &[&str]); 7] = [
        ("age,q\n60,0.01\n61,0.0x\n", &["line 3", "`0.0x`"]),
        ("age,q\n60,0,01\n61,0,02\n", &["line 2", "3 cells"]),
        ("age,q\n60,0.01\n\"61,0.02\n62,0.03\n", &["line 3", "quote"]),
        ("age,q\n60,10\n61,20\n", &["not a probability", "unit:"]),
        ("age,q\n60,0.01\n61,\n62,0.03\n", &["age 61"]),
        ("age,q\n70,0.01\n71,0.02\n", &["60", "70", "71"]),
        ("<XTbML><Table>", &["XML"]),
    ];
    for (text, words) in cases {
        insured(text, "").refuses("value c", words);
    }
    let sheet = "age|q\n60|0.01\n61|0.02";
    insured(workbook(&[("Men", sheet), ("Women", sheet)]), "")
        .refuses("value c", &["`Men`, `Women`", "sheet:"]);
}
