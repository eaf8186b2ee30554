//! What a table's numbers are taken to be, and when that is refused or doubted.

use crate::folder::{FLAT, Folder, assert_close};
use crate::tables::{DEATHS, insured};

const RATES: &str = "age,q\n60,0.01\n61,0.02\n";

fn xtbml(name: &str, kind: &str, axes: &str, values: &str) -> String {
    format!(
        "<XTbML><ContentClassification><ContentType>{kind}</ContentType><TableName>{name}</TableName>\
         </ContentClassification><Table><MetaData>{axes}</MetaData><Values>{values}</Values></Table></XTbML>"
    )
}

#[track_caller]
fn assert_deaths(file: &str, options: &str) {
    println!("{options}\n{file}");
    assert_close(insured(file, options).total("value c"), DEATHS);
}

#[test]
fn a_title_gives_a_unit_only_in_an_unmistakable_phrase() {
    for title in [
        "Famille basis",
        "Annuities at 2.3 percent interest",
        "110% of the standard table",
        "Interest in %",
        "MX 2020",
    ] {
        assert_deaths(&format!("{title}\n{RATES}"), "");
    }
    assert_deaths("Death rates per 100 000\nage,male\n60,1000\n61,2000\n", "");
    assert_deaths("age,qx * 1000\n60,10\n61,20\n", "");
    assert_deaths("age,q\n60,1000\n61,2000\n", ", per: 100_000");
    assert_deaths("age,q (%)\n60,1%\n61,2\n", "");
    insured(format!("Basis 7 (‰)\n{RATES}"), "").refuses("value c", &["per mille", "unit:"]);
    assert_deaths(&format!("Basis 7 (‰)\n{RATES}"), ", unit: \"q\"");
}

#[test]
fn years_of_birth_are_not_calendar_years() {
    let grid = "age,1964,1965,2024,2025\n60,0.01,0.3,0.01,0.3\n61,0.02,0.3,0.3,0.02\n";
    let by_birth = grid.replace("0.3,0.02\n", "0.3,0.3\n");
    assert_deaths(grid, ", year: 2024");
    assert_deaths(&by_birth, ", year: 2024, years: \"birth\"");
    assert_deaths(&format!(",Year of birth\n{by_birth}"), ", year: 2024");
    insured(format!("Generation table\n{grid}"), ", year: 2024").refuses("value c", &["years: \"birth\""]);
    let cohorts = "Utopia, Life tables (cohort 1x1), Last modified: 1 May\n\n Year Age mx qx\n 1964 60 0.3 0.01\n 1964 61 0.3 0.02\n";
    assert_deaths(cohorts, ", year: 2024");
    insured(cohorts, ", year: 1964").refuses("value c", &["year of birth 1904"]);
}

#[test]
fn five_year_probabilities_are_spread_or_refused() {
    let whole = 1.0 - 0.95_f64.powf(2.0 / 5.0);
    for ages in [["60", "65", "70"], ["60-64", "65-69", "70+"]] {
        let text = format!("age,q\n{},0.05\n{},0.08\n{},1\n", ages[0], ages[1], ages[2]);
        insured(&text, "").refuses("value c", &["grouped:"]);
        assert_close(insured(&text, ", grouped: \"whole\"").total("value c"), whole);
        assert_close(insured(text.replace("q\n", "nqx\n"), "").total("value c"), whole);
        assert_close(insured(&text, ", grouped: \"yearly\"").total("value c"), 1.0 - 0.95 * 0.95);
    }
    assert_close(insured("age,lx\n60,1000\n65,950\n70,870\n", "").total("value c"), whole);
}

#[test]
fn survivors_are_known_by_their_header_or_their_radix() {
    assert_deaths("age,male\n60,1\n61,0.99\n62,0.9702\n", "");
    assert_deaths("age,lx,dx,Lx\n60,1000,10,995\n61,990,19.8,980\n62,970.2,30,955\n", "");
    assert_deaths("age,Contingent survivors\n60,0.01\n61,0.02\n", "");
    let late = "age,male\n60,0.9\n61,0.891\n62,0.87318\n";
    insured(late, "").refuses("value c", &["unit: \"survivors\""]);
    assert_deaths(late, ", unit: \"survivors\"");
}

#[test]
fn factors_and_other_functions_are_refused() {
    let values = r#"<Axis><Y t="60">0.8</Y><Y t="61">0.85</Y></Axis>"#;
    let factors = xtbml("Select factors", "Annuitant Mortality", r#"<AxisDef id="Age"/>"#, values);
    insured(factors, "").refuses("value c", &["factors"]);
    insured("age,claim cost\n60,0.01\n61,0.02\n", "").refuses("value c", &["claim costs"]);
    insured("age,qx,A(x)\n60,0.01,0.4\n61,0.02,0.5\n", ", column: \"A(x)\"")
        .refuses("value c", &["another function"]);
}

#[test]
fn a_select_table_may_be_by_attained_age() {
    let select = r#"<Axis t="60"><Axis><Y t="1">0.01</Y><Y t="2">0.3</Y></Axis></Axis>
        <Axis t="61"><Axis><Y t="1">0.015</Y><Y t="2">0.02</Y></Axis></Axis></Values></Table>
        <Table><MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData><Values><Axis><Y t="62">0.03</Y></Axis>"#;
    let text = xtbml("British", "", r#"<AxisDef id="Age"/><AxisDef id="Duration"/>"#, select);
    insured(&text, "").refuses("value c", &["rows: \"attained_age\""]);
    assert_deaths(&text, ", rows: \"attained_age\"");
}

#[test]
fn a_first_duration_that_is_blank_or_late_is_a_gap() {
    for text in
        ["duration,q\n1,\n2,0.01\n3,0.02\n", "duration,q\n2,0.01\n3,0.02\n", "issue age,2,3\n60,0.01,0.02\n"]
    {
        insured(text, "").refuses("value c", &["gap", "policy year 1"]);
    }
    assert_deaths("duration,q\n0,0.01\n1,0.02\n", "");
    assert_close(insured("policy year,q\n1+,0.1\n", "").total("value c"), 0.19);
    insured("age,q\n60,0.01\n62,0.03\n", "").refuses("value c", &["gap", "age 61"]);
}

#[test]
fn a_table_ends_where_nobody_is_left() {
    let open = "age,q\n59,0.005\n60,0.01\n";
    insured(open, "").refuses("value c", &["age 61", "closed: true"]);
    for options in [", closed: true", ", closed: true, fractional: \"uniform\""] {
        assert_close(insured(open, options).total("value c"), 1.0);
    }
    let monthly = |age: f64| {
        let table = format!("table(\"q\", age: {age}, fractional: \"uniform\")");
        let contract = format!("{FLAT}step = 1 / 12\ndecrement death = {table}\non death {{ pay b = 1 }}");
        Folder::with("c", contract).and("q", "age,q\n59,0.005\n60,1\n").total("value c")
    };
    assert_close(monthly(60.0), 1.0);
    assert_close(monthly(59.3), 1.0);
}

const IMPROVED: &str = ", period: 2021, base_year: 2020, improvement: ";

#[test]
fn a_scale_is_never_the_tables_own_column() {
    let both = "age,qx,improvement\n60,0.0125,0.2\n61,0.025,0.2\n";
    assert_deaths(both, &format!(", column: \"qx\"{IMPROVED}\"q\""));
    let unnamed = both.replace("improvement", "g");
    insured(&unnamed, &format!(", column: \"qx\"{IMPROVED}\"q\""))
        .refuses("value c", &["improvement_column:"]);
    assert_deaths(&unnamed, &format!(", column: \"qx\"{IMPROVED}\"q\", improvement_column: \"g\""));
    let by_sex = ",q,,Improvement,\nage,male,female,male,female\n60,0.3,0.0125,0,0.2\n61,0.3,0.025,0,0.2\n";
    assert_deaths(by_sex, &format!(", column: \"female\"{IMPROVED}\"q\""));
    let of_women = insured("age,female\n60,0.01\n", &format!(", column: \"female\"{IMPROVED}\"g\""));
    of_women
        .and("g", "age,male\n60,0.2\n")
        .refuses("value c", &["`female`", "`male`", "improvement_column:"]);
    insured(both, ", column: \"improvement\"").refuses("value c", &["improvement scale"]);
}

#[test]
fn a_scale_holds_its_ends_and_has_a_sign() {
    let improved = |scale: &str, options: &str| {
        insured("age,q\n60,0.0125\n61,0.025\n", &format!("{IMPROVED}\"g\"{options}"))
            .and("g", scale)
            .json("value c")
    };
    for (scale, options) in [
        ("age,g\n50,0.2\n", ""),
        ("age,g\n70,0.2\n71,0\n", ""),
        ("age,g (%)\n60,20\n", ""),
        ("age,g\n60,-0.2\n", ", improvement_sign: \"negative\""),
    ] {
        let result = improved(scale, options);
        assert_close(result["total"]["value"].as_f64().unwrap(), DEATHS);
        assert_eq!(result["warnings"].to_string(), "[]");
    }
    assert!(improved("age,g\n60,-0.2\n", "")["warnings"].to_string().contains("raises mortality"));
}

#[test]
fn death_rates_unlike_any_human_table_draw_a_warning() {
    let warnings = |text: &str| insured(text, "").json("value c")["warnings"].to_string();
    assert!(warnings("age,q\n60,0.0001\n61,0.00011\n").contains("far from any human table"));
    assert!(warnings("age,q\n60,0.8\n61,0.9\n").contains("far from any human table"));
    assert!(warnings("age,q\n60,0.03\n61,0.02\n62,0.01\n").contains("fall with adult age"));
    assert_eq!(warnings("age,accidental\n60,0.0001\n61,0.00011\n"), "[]");
    assert_eq!(warnings(RATES), "[]");
}

#[test]
fn a_result_records_what_was_read() {
    let folder = insured("Title\nage,male,female (‰)\n60,0.3,10\n61,0.4,20\n", ", column: \"female\"");
    let result = folder.json("value c");
    let read = &result["files_read"];
    assert_eq!([&read[0]["file"], &read[0]["role"], &read[1]["file"]], ["c", "contract", "q"]);
    assert_eq!(
        [&read[1]["cells"], &read[1]["column"], &read[1]["layout"]],
        ["A2:C4", "female (‰)", "by age"]
    );
    assert!(read[1]["unit"].as_str().unwrap().contains("per mille"));
    // From `sha256sum`.
    assert_eq!(read[1]["sha256"], "54b4c41a250d3213cc579272120b99874c66f3d3da67a00ca7931b1f4e752806");
    assert_eq!(folder.json("table q --table female")["files_read"][0], read[1]);
    for format in ["text", "html"] {
        let output = folder.run(&format!("report c --format {format}")).stdout;
        assert!(String::from_utf8(output).unwrap().contains("cells A2:C4; female (‰)"));
    }
}
