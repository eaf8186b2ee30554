//! `valuary new`: the shipped examples, and starting from one.

use std::io::Write;
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};

use super::failure::Failure;
use super::writing::write_whole;

static SHIPPED: Dir = include_dir!("$CARGO_MANIFEST_DIR/contracts");

fn text<'a>(file: &'a File) -> &'a str {
    file.contents_utf8().unwrap_or_default()
}

/// A shipped contract. Libraries and data are not examples of their own.
struct Example {
    name: &'static str,
    title: &'static str,
    file: &'static File<'static>,
}

impl Example {
    fn of(file: &'static File<'static>) -> Option<Example> {
        let title = text(file).lines().find_map(|line| line.strip_prefix("contract "))?;
        Some(Example { name: file.path().file_stem()?.to_str()?, title: title.trim_matches('"'), file })
    }
}

fn examples() -> Vec<Example> {
    let mut examples: Vec<_> = SHIPPED.files().filter_map(Example::of).collect();
    examples.sort_by_key(|example| example.name);
    examples
}

/// Prints the name and the title of each example.
pub fn list() -> Result<(), Failure> {
    for Example { name, title, .. } in examples() {
        writeln!(std::io::stdout(), "{name:26}{title}")?;
    }
    Ok(())
}

/// The shipped files that `file` names, even in a comment, and those that they name.
fn companions(file: &'static File<'static>, found: &mut Vec<&'static File<'static>>) {
    for other in SHIPPED.files() {
        let is_named = text(file)
            .split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.')
            .any(|word| Path::new(word.trim_end_matches('.')) == other.path());
        if is_named && !found.contains(&other) && Example::of(other).is_none() {
            found.push(other);
            companions(other, found);
        }
    }
}

fn find(name: &str) -> Result<Example, Failure> {
    let wanted = name.trim_end_matches(".contract");
    examples().into_iter().find(|example| example.name == wanted).ok_or_else(|| {
        let names: Vec<_> = examples().iter().map(|example| example.name).collect();
        Failure::Plain(format!("there is no example `{name}`; the examples are {}", names.join(", ")))
    })
}

/// Writes the example called `from` as `name`, with the files that it needs. It writes nothing if any is in the way.
pub fn start(name: &Path, from: &str) -> Result<(), Failure> {
    let example = find(from)?.file;
    let main = if name.extension().is_some_and(|extension| extension == "contract") {
        name.to_owned()
    } else {
        PathBuf::from(format!("{}.contract", name.display()))
    };
    let folder = main.parent().unwrap_or(Path::new(""));

    let mut others = vec![];
    companions(example, &mut others);
    let mut files = vec![(main.clone(), example)];
    for file in others {
        let path = folder.join(file.path());
        // A companion that is already there, unchanged, is shared with the earlier contract.
        if !std::fs::read(&path).is_ok_and(|old| old == file.contents()) {
            files.push((path, file));
        }
    }
    for (path, file) in &files {
        if path.symlink_metadata().is_ok() || *path == main && *file != example {
            return Err(Failure::Plain(format!(
                "{} already exists, and nothing was written",
                path.display()
            )));
        }
    }

    std::fs::create_dir_all(folder)?;
    for (path, file) in &files {
        write_whole(path, |out| out.write_all(file.contents()))?;
    }
    for (path, _) in &files {
        writeln!(std::io::stdout(), "wrote {}", path.display())?;
    }
    Ok(writeln!(std::io::stdout(), "next: valuary value {}", main.display())?)
}
