//! `valuary new`: the shipped examples, and starting from one.

use std::io::Write;
use std::path::{Path, PathBuf};

use include_dir::{Dir, File, include_dir};

use super::Failure;
use super::output::write_whole;

static SHIPPED: Dir = include_dir!("$CARGO_MANIFEST_DIR/contracts");

fn text<'a>(file: &'a File) -> &'a str {
    file.contents_utf8().unwrap_or_default()
}

/// Each contract's name, title and file. Libraries and data are not examples of their own.
fn examples() -> Vec<(&'static str, &'static str, &'static File<'static>)> {
    let example = |file: &'static File<'static>| {
        let title = text(file).lines().find_map(|line| line.strip_prefix("contract "))?;
        Some((file.path().file_stem()?.to_str()?, title.trim_matches('"'), file))
    };
    let mut examples: Vec<_> = SHIPPED.files().filter_map(example).collect();
    examples.sort_by_key(|example| example.0);
    examples
}

pub fn list() -> Result<(), Failure> {
    Ok(examples().iter().try_for_each(|(name, title, _)| writeln!(std::io::stdout(), "{name:26}{title}"))?)
}

/// The shipped files that `file` names, even in a comment, and those that they name.
fn companions(file: &'static File<'static>, found: &mut Vec<&'static File<'static>>) {
    for other in SHIPPED.files() {
        let is_named = text(file)
            .split(|c: char| !c.is_alphanumeric() && c != '_' && c != '.')
            .any(|word| Path::new(word.trim_end_matches('.')) == other.path());
        if is_named && !found.contains(&other) && examples().iter().all(|example| example.2 != other) {
            found.push(other);
            companions(other, found);
        }
    }
}

pub fn start(name: &Path, from: &str) -> Result<(), Failure> {
    let (examples, wanted) = (examples(), from.trim_end_matches(".contract"));
    let Some((.., example)) = examples.iter().find(|example| example.0 == wanted) else {
        let names: Vec<_> = examples.iter().map(|example| example.0).collect();
        return Err(Failure::Plain(format!(
            "there is no example `{from}`; the examples are {}",
            names.join(", ")
        )));
    };
    let main = if name.extension().is_some_and(|extension| extension == "contract") {
        name.to_owned()
    } else {
        PathBuf::from(format!("{}.contract", name.display()))
    };
    let (folder, mut others) = (main.parent().unwrap_or(Path::new("")), vec![]);
    companions(example, &mut others);
    let mut files = vec![(main.clone(), *example)];
    // A companion that is already there, unchanged, is shared with the earlier contract.
    files.extend(
        others
            .into_iter()
            .map(|file| (folder.join(file.path()), file))
            .filter(|(path, file)| !std::fs::read(path).is_ok_and(|old| old == file.contents())),
    );
    if let Some((path, _)) =
        files.iter().find(|(path, file)| path.symlink_metadata().is_ok() || *path == main && file != example)
    {
        return Err(Failure::Plain(format!("{} already exists, and nothing was written", path.display())));
    }
    std::fs::create_dir_all(folder)?;
    files.iter().try_for_each(|(path, file)| write_whole(path, |out| out.write_all(file.contents())))?;
    files.iter().try_for_each(|(path, _)| writeln!(std::io::stdout(), "wrote {}", path.display()))?;
    Ok(writeln!(std::io::stdout(), "next: valuary value {}", main.display())?)
}
