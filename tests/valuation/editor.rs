//! `valuary lsp`, spoken to as an editor would.

use std::io::BufReader;
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};

use crate::support::*;

const LIBRARY: &str = "# The yearly rate.\nparam rate = 1% + 2%\nmarket { interest = flat(annual: rate) }\n";
/// The clef takes two units of UTF-16 and four bytes, and stands before places that are asked about.
const CONTRACT: &str = "contract \"Prämie 𝄞\"\nterm = 2\nuse \"basis.contract\"\nparam amount = 100\n\
                        at maturity when \"ü𝄞\" != \"\" { pay sum = amount * (1 + rate) }\n";

struct Editor {
    folder: Folder,
    server: Child,
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    text: String,
    count: i32,
}

impl Editor {
    fn start() -> Editor {
        let folder = Folder::of_contract(CONTRACT);
        folder.write("basis.contract", LIBRARY);
        folder.write("rates.csv", "age,women,men\n40,0.001,0.002\n41,0.002,0.003\n");
        let mut server = folder.command("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let input = server.stdin.take().unwrap();
        let output = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { folder, server, input, output, text: CONTRACT.to_owned(), count: 0 };
        editor.request("initialize", json!({"capabilities": {}}));
        editor.notify("initialized", json!({}));
        let document =
            json!({"uri": editor.uri("test"), "languageId": "contract", "version": 0, "text": CONTRACT});
        editor.notify("textDocument/didOpen", json!({"textDocument": document}));
        assert_eq!(editor.diagnostics(), json!([]));
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}/{name}.contract", self.folder.path().display())
    }

    fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.to_owned(), params)).write(&mut self.input).unwrap();
    }

    fn receive(&mut self) -> Value {
        json!(Message::read(&mut self.output).unwrap().expect("the server has ended"))
    }

    /// The whole response.
    fn request(&mut self, method: &str, params: Value) -> Value {
        self.count += 1;
        Message::from(Request::new(self.count.into(), method.to_owned(), params))
            .write(&mut self.input)
            .unwrap();
        let response = self.receive();
        assert_eq!(response["id"], self.count);
        response
    }

    fn diagnostics(&mut self) -> Value {
        self.receive()["params"]["diagnostics"].take()
    }

    /// Gives the diagnostics of the new text.
    fn edit(&mut self, text: &str) -> Value {
        self.text = text.to_owned();
        self.count += 1;
        let document = json!({"uri": self.uri("test"), "version": self.count});
        self.notify(
            "textDocument/didChange",
            json!({"textDocument": document, "contentChanges": [{"text": text}]}),
        );
        self.diagnostics()
    }

    /// The position just after the last occurrence of some `words`.
    fn after(&self, words: &str) -> Value {
        let before = &self.text[..self.text.rfind(words).unwrap() + words.len()];
        let line = before.rsplit('\n').next().unwrap();
        json!({"line": before.matches('\n').count(), "character": line.encode_utf16().count()})
    }

    /// Asks about the document, with `more` params.
    fn ask(&mut self, method: &str, mut more: Value) -> Value {
        more["textDocument"] = json!({"uri": self.uri("test")});
        self.request(&format!("textDocument/{method}"), more)["result"].take()
    }

    fn ask_after(&mut self, method: &str, words: &str) -> Value {
        self.ask(method, json!({"position": self.after(words)}))
    }

    /// What is offered at the end of a further `line`.
    fn completions(&mut self, line: &str) -> Vec<Value> {
        self.edit(&format!("{CONTRACT}{line}"));
        let items = self.ask_after("completion", line);
        items.as_array().unwrap().iter().map(|item| item["label"].clone()).collect()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        let _ = self.server.kill();
        let _ = self.server.wait();
    }
}

/// The `text` after `edits` that come in order.
fn edited(text: &str, edits: &Value) -> String {
    let mut units: Vec<u16> = text.encode_utf16().collect();
    let offset = |position: &Value| {
        let earlier = text.split_inclusive('\n').take(position["line"].as_u64().unwrap() as usize);
        let line_start: usize = earlier.map(|line| line.encode_utf16().count()).sum();
        line_start + position["character"].as_u64().unwrap() as usize
    };
    for edit in edits.as_array().unwrap().iter().rev() {
        let range = offset(&edit["range"]["start"])..offset(&edit["range"]["end"]);
        units.splice(range, edit["newText"].as_str().unwrap().encode_utf16());
    }
    String::from_utf16(&units).unwrap()
}

#[test]
fn a_mistake_is_marked_at_its_place_and_its_fix_mends_it() {
    let mut editor = Editor::start();
    let mistaken = CONTRACT.replace("= amount", "= amout");
    let diagnostics = editor.edit(&mistaken);
    let range = &diagnostics[0]["range"];
    assert_eq!(range["start"], editor.after("sum = "));
    assert_eq!(range["end"], editor.after("amout"));
    let actions = editor.ask("codeAction", json!({"range": range, "context": {"diagnostics": []}}));
    let mended = edited(&mistaken, &actions[0]["edit"]["changes"][editor.uri("test")]);
    assert_eq!(mended, CONTRACT);
    assert_eq!(editor.edit(&mended), json!([]));
}

#[test]
fn hover_gives_the_docs_and_the_value_of_a_param() {
    let mut editor = Editor::start();
    let hover = editor.ask_after("hover", "1 + ra").to_string();
    assert!(hover.contains("The yearly rate.") && hover.contains("**0.03**"), "{hover}");
    editor.edit(&format!("{CONTRACT}let kept = clamp(1, 2, 3)\n"));
    let hover = editor.ask_after("hover", "cla").to_string();
    assert!(hover.contains("clamp(x, low, high)"), "{hover}");
}

#[test]
fn a_file_with_errors_still_has_definitions_and_an_outline() {
    let mut editor = Editor::start();
    assert_ne!(editor.edit(&CONTRACT.replace("term = 2", "term = = (")), json!([]));
    let definition = editor.ask_after("definition", "1 + ra");
    assert_eq!(definition["uri"], editor.uri("basis"));
    assert_eq!(definition["range"]["start"], json!({"line": 1, "character": 6}));
    assert!(editor.ask("documentSymbol", json!({})).to_string().contains("\"name\":\"amount\""));
}

#[test]
fn names_arguments_and_columns_are_completed() {
    let mut editor = Editor::start();
    assert!(editor.completions("let twice = 2 * ra").contains(&json!("rate")));
    assert!(editor.completions("market { fund = equity(spot: 1, ").contains(&json!("volatility")));
    let columns = editor.completions("decrement death = table(\"rates.csv\", age: 40, column: \"");
    assert_eq!(columns, ["women", "men"]);
}

#[test]
fn a_rename_reaches_the_library_and_refuses_a_name_in_use() {
    let mut editor = Editor::start();
    let position = editor.after("1 + ra");
    let changes = editor.ask("rename", json!({"position": position, "newName": "yield"}))["changes"].take();
    assert_eq!(edited(CONTRACT, &changes[editor.uri("test")]), CONTRACT.replace("rate", "yield"));
    let library = LIBRARY.replace("rate =", "yield =").replace("rate)", "yield)");
    assert_eq!(edited(LIBRARY, &changes[editor.uri("basis")]), library);

    let clash =
        json!({"textDocument": {"uri": editor.uri("test")}, "position": position, "newName": "amount"});
    let refusal = editor.request("textDocument/rename", clash)["error"].to_string();
    assert!(refusal.contains("in use"), "{refusal}");
}

#[test]
fn a_rename_reaches_every_contract_whose_library_reads_the_name() {
    let mut editor = Editor::start();
    editor.folder.write("basis.contract", &format!("{LIBRARY}at issue {{ receive price = amount }}\n"));
    let other = "contract \"Other\"\nterm = 1\nuse \"basis.contract\"\nparam amount = 2\n";
    editor.folder.write("other.contract", other);
    let changes =
        editor.ask("rename", json!({"position": editor.after("= amo"), "newName": "size"}))["changes"].take();
    assert_eq!(edited(other, &changes[editor.uri("other")]), other.replace("amount", "size"));
}

#[test]
fn expect_lines_are_checked_completed_and_renamed() {
    let mut editor = Editor::start();
    assert!(editor.completions("expect ").contains(&json!("cash_flows.sum")));
    let diagnostics = editor.edit(&format!("{CONTRACT}expect total = 1 with amont = 2\n")).to_string();
    assert!(diagnostics.contains("no param `amont`"), "{diagnostics}");

    let text = format!("{CONTRACT}param w = [1, 2]\nexpect total = 1 with w2 = 5\n");
    editor.edit(&text);
    let changes =
        editor.ask("rename", json!({"position": editor.after("param w"), "newName": "weight"}))["changes"]
            .take();
    let expected = text.replace("param w", "param weight").replace("w2", "weight2");
    assert_eq!(edited(&text, &changes[editor.uri("test")]), expected);
}

#[test]
fn it_formats_shows_the_total_and_ends_when_asked() {
    let mut editor = Editor::start();
    let untidy = CONTRACT.replace(" = ", "=");
    editor.edit(&untidy);
    let edits = editor.ask("formatting", json!({"options": {"tabSize": 2, "insertSpaces": true}}));
    assert_eq!(edited(&untidy, &edits), CONTRACT);

    // 100 / 1.03.
    let lenses = editor.ask("codeLens", json!({}));
    assert_eq!(lenses[0]["command"]["title"], "total 97.08737864");
    assert_eq!(lenses[0]["range"]["start"]["line"], 0);

    editor.request("shutdown", Value::Null);
    editor.notify("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success());
}
