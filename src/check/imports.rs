//! Follows `use`, putting each file's declarations in place of the line that names it.

use std::path::Path;

use super::Reader;
use crate::diagnostic::{Outcome, Problem, Sources, tidy};
use crate::limits;
use crate::syntax::{self, ast::Declaration, ast::Name};

struct Gatherer<'a> {
    sources: &'a mut Sources,
    reader: &'a dyn Reader,
    /// The files being read, outermost first.
    open: Vec<u32>,
    declarations: Vec<Declaration>,
    problems: Vec<Problem>,
}

/// The declarations of a `file` and of all that it uses, which are added to the `sources`. It fails with the
/// syntax errors of them all, and with any `use` that cannot be followed.
pub fn gather(
    sources: &mut Sources,
    reader: &dyn Reader,
    file: u32,
) -> Result<Vec<Declaration>, Vec<Problem>> {
    let mut gatherer = Gatherer { sources, reader, open: vec![], declarations: vec![], problems: vec![] };
    gatherer.add_file(file);
    if gatherer.problems.is_empty() { Ok(gatherer.declarations) } else { Err(gatherer.problems) }
}

impl Gatherer<'_> {
    fn add_file(&mut self, file: u32) {
        let declarations = match syntax::parse(self.sources.text(file), file) {
            Ok(declarations) => declarations,
            Err(problems) => {
                self.problems.extend(problems);
                return;
            }
        };

        self.open.push(file);
        for declaration in declarations {
            if let Declaration::Use(name) = declaration {
                if let Err(problem) = self.follow(&name) {
                    self.problems.push(problem.at(name.span));
                }
            } else {
                self.declarations.push(declaration);
            }
        }
        self.open.pop();
    }

    /// Reads the file that a `use` names, unless it has been read.
    fn follow(&mut self, name: &Name) -> Outcome<()> {
        let path = self.sources.resolve(name.span.file, &name.text);
        match self.known_file(&path) {
            Some(file) if self.open.contains(&file) => return Err(self.cycle(file)),
            // Two libraries may share a third.
            Some(_) => return Ok(()),
            None => {}
        }

        limits::at_most(self.open.len() as f64, limits::USE_DEPTH, "levels of `use`")?;
        limits::at_most(f64::from(self.sources.len()), limits::USED_FILES, "used files")?;
        let text = self.reader.contract(&path)?;
        let file = self.sources.add(path, text);
        self.add_file(file);
        Ok(())
    }

    /// The number of the file at a path, however that is spelt, if it is among the sources.
    fn known_file(&self, path: &Path) -> Option<u32> {
        let path = tidy(path);
        (0..self.sources.len()).find(|file| tidy(self.sources.path(*file)) == path)
    }

    /// The error for a `use` of a `file` that is still being read.
    fn cycle(&self, file: u32) -> Problem {
        let files = self.open.iter().chain([&file]);
        let paths: Vec<_> = files.map(|file| self.sources.path(*file).display().to_string()).collect();
        Problem::error(format!("these files use each other in a cycle: {}", paths.join(" → ")))
    }
}

#[cfg(test)]
mod tests {
    use crate::check::testing::check_file;

    #[test]
    fn libraries_may_share_a_third_but_not_use_each_other() {
        let shared = [("a", "use \"c\""), ("b", "use \"./c\""), ("c", "param x = 1")];
        assert!(check_file("use \"a\"\nuse \"b\"\nlet y = x", &shared).problems.is_empty());

        let circular = [("a", "use \"b\""), ("b", "use \"a\"")];
        check_file("use \"a\"", &circular).assert_one_problem("\"a\"", "in a cycle: main → a → b → a");
    }
}
