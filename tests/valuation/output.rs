//! Files are complete or absent, and users' text stays text.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

const DIVIDES_BY_ZERO: &str = r#"contract "Division"
term = 5
market { interest = flat(continuous: 2%); fund = equity(spot: 100, volatility: 20%) }
at end of year 3 { pay share = 1 / max(fund - 100, 0) }
"#;

#[test]
fn a_division_by_zero_names_its_place_and_date() {
    for engine in ["auto", "qmc", "mc"] {
        let message =
            Folder::of_contract(DIVIDES_BY_ZERO).refusal(&format!("value test.contract --engine {engine}"));
        for words in ["zero", "test.contract:4:", "t = 3"] {
            assert!(message.contains(words), "{engine}: no `{words}` in: {message}");
        }
    }
}

#[test]
fn an_overflow_names_its_place_and_date() {
    let contract = DIVIDES_BY_ZERO.replace("1 / max(fund - 100, 0)", "exp(fund * fund)");
    let message = Folder::of_contract(&contract).refusal("value test.contract");
    assert!(message.contains("test.contract:4:") && message.contains("t = 3"), "{message}");
}

#[test]
fn a_division_that_its_condition_guards_is_no_error() {
    let guarded = DIVIDES_BY_ZERO.replace("year 3 {", "year 3 when fund > 101 {");
    let clamped = guarded.replace("100, 0)", "100, 1)");
    let [guarded, clamped] =
        [guarded, clamped].map(|text| value(&text, "--engine qmc --paths 1024").value("total"));
    assert_close(guarded, clamped, 1e-12, "guarded division");
}

#[test]
fn a_failed_run_leaves_the_folder_as_it_was() {
    let folder = Folder::of_contract(DIVIDES_BY_ZERO);
    folder.write("old.json", "yesterday's result");
    let before = files_in(folder.path());
    folder.refusal("value test.contract --out old.json");
    folder.refusal("value test.contract --out new.json");
    assert_eq!(folder.read("old.json"), "yesterday's result");
    assert_eq!(files_in(folder.path()), before);
}

#[test]
fn a_file_holds_what_would_have_been_printed() {
    let folder = Folder::of_examples();
    for format in ["json", "csv"] {
        folder.text(&format!("project term_insurance.contract --out result.{format}"));
        let printed = folder.text(&format!("project term_insurance.contract --format {format}"));
        assert_eq!(folder.read(&format!("result.{format}")), printed);
    }
}

#[test]
fn an_input_is_never_replaced() {
    let folder = Folder::of_examples();
    for input in
        ["savings.contract", "savings_policies.csv", "./standard_mortality.csv", "savings_charges.csv"]
    {
        let before = folder.read(input);
        folder.refusal(&format!("portfolio savings.contract savings_policies.csv --paths 64 --out {input}"));
        assert_eq!(folder.read(input), before);
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_while_writing_leaves_no_file() {
    let folder = Folder::of_examples();
    let before = files_in(folder.path());
    let mut command = folder.command("scenarios maturity_guarantee.contract --paths 32768 --out paths.csv");
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    while files_in(folder.path()) == before {
        assert!(child.try_wait().unwrap().is_none(), "the run ended before it wrote anything");
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    let interrupt = format!("kill -INT {}", child.id());
    assert!(std::process::Command::new("sh").args(["-c", &interrupt]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(files_in(folder.path()), before);
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let folder = Folder::of_examples();
    let mut command = folder.command("scenarios maturity_guarantee.contract --paths 1024 --format csv");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut opening = [0; 8];
    child.stdout.take().unwrap().read_exact(&mut opening).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(&opening, b"scenario");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    assert!(output.status.success());
}

#[test]
fn markup_in_a_contract_stays_text_on_the_page() {
    let folder = Folder::of_examples();
    let contract = folder.read("indexed_annuity.contract").replace("Indexed annuity", "<b>Bold</b> & plain")
        + "# </pre><i>a comment</i>\nparam label = \"<u>a label</u>\"\n";
    folder.write("marked.contract", &contract);
    folder.text(&format!("report marked.contract {FEW_PATHS} --out page.html"));
    let page = folder.read("page.html");
    assert!(page.contains("&lt;b&gt;Bold&lt;/b&gt; &amp; plain") && page.contains("<svg"));
    for markup in ["<b>Bold", "<i>a comment", "<u>a label", "<script", "<link", " src="] {
        assert!(!page.contains(markup), "the page holds `{markup}`");
    }
}

#[test]
fn a_policy_id_stays_text_in_every_format() {
    let folder = Folder::of_examples();
    folder.write("book.csv", "id,premium\n=1+2,400000\n<b>7</b>,450000\n");
    let run = |flags: &str| folder.text(&format!("portfolio maturity_guarantee.contract book.csv {flags}"));
    assert!(run("--format csv").contains("\n'=1+2,"));
    let page = run("--format html");
    assert!(page.contains("&lt;b&gt;7") && !page.contains("<b>7"));

    run("--out book.xlsx");
    use calamine::{Data, Reader, Xlsx};
    let mut workbook: Xlsx<_> = calamine::open_workbook(folder.path().join("book.xlsx")).unwrap();
    let mut cells = vec![];
    for sheet in workbook.sheet_names() {
        assert_eq!(workbook.worksheet_formula(&sheet).unwrap().used_cells().count(), 0);
        cells.extend(workbook.worksheet_range(&sheet).unwrap().used_cells().map(|cell| cell.2.clone()));
    }
    assert!(cells.contains(&Data::String("=1+2".to_owned())));
    let put = crate::formulas::black_scholes_put(450_000.0, 500_000.0, 0.02, 0.03, 10.0);
    assert!(cells.iter().any(|cell| matches!(cell, Data::Float(number) if (number - put).abs() < 1e-6)));
}

#[test]
fn csv_headers_keep_the_names_of_the_json_keys_and_of_the_contract() {
    let folder = Folder::of_examples();
    folder.text("hedge fund_lapses.contract --set stages=2 --write-tree tree.csv --out portfolios.csv");
    folder.text("hedge dependent_lapse.contract --paths 256 --out bonds.csv");
    let headers = ["tree.csv", "portfolios.csv", "bonds.csv"]
        .map(|file| folder.read(file).lines().next().unwrap().to_owned());
    for name in ["lapse_rate", "rights_used", "present_value", "naive_bonds_std_error"] {
        assert!(
            headers.iter().any(|header| header.split(',').any(|cell| cell == name)),
            "no {name} in {headers:#?}"
        );
    }
}
