//! Follows `use`, putting each file's declarations in place of the line that names it.

use std::path::Path;

use crate::diagnostic::{Outcome, Problem, Sources, tidy};
use crate::limits;
use crate::syntax::{self, ast::Declaration, ast::Name};

struct Gatherer<'a> {
    sources: &'a mut Sources,
    read: &'a dyn Fn(&Path) -> Outcome<String>,
    /// The files being read, outermost first.
    open: Vec<u32>,
    declarations: Vec<Declaration>,
    problems: Vec<Problem>,
}

pub fn gather(
    sources: &mut Sources,
    read: &dyn Fn(&Path) -> Outcome<String>,
) -> Result<Vec<Declaration>, Vec<Problem>> {
    let mut gatherer = Gatherer { sources, read, open: vec![], declarations: vec![], problems: vec![] };
    gatherer.file(0);
    if gatherer.problems.is_empty() { Ok(gatherer.declarations) } else { Err(gatherer.problems) }
}

impl Gatherer<'_> {
    fn file(&mut self, file: u32) {
        let declarations = match syntax::parse(self.sources.text(file), file) {
            Ok(declarations) => declarations,
            Err(problems) => return self.problems.extend(problems),
        };
        self.open.push(file);
        for declaration in declarations {
            match declaration {
                Declaration::Use(name) => {
                    if let Err(problem) = self.follow(&name) {
                        self.problems.push(problem.at(name.span));
                    }
                }
                other => self.declarations.push(other),
            }
        }
        self.open.pop();
    }

    fn follow(&mut self, name: &Name) -> Outcome<()> {
        let path = self.sources.resolve(name.span.file, &name.text);
        match (0..self.sources.len()).find(|file| tidy(self.sources.path(*file)) == tidy(&path)) {
            Some(file) if self.open.contains(&file) => {
                let chain = self
                    .open
                    .iter()
                    .chain([&file])
                    .map(|file| self.sources.path(*file).display().to_string());
                let chain = chain.collect::<Vec<_>>().join(" → ");
                return Err(Problem::error(format!("these files use each other in a cycle: {chain}")));
            }
            // Two libraries may share a third.
            Some(_) => return Ok(()),
            None => {}
        }
        limits::at_most(self.open.len() as f64, limits::USE_DEPTH, "levels of `use`")?;
        limits::at_most(f64::from(self.sources.len()), limits::USED_FILES, "used files")?;
        let text = (self.read)(&path)?;
        let file = self.sources.add(path, text);
        self.file(file);
        Ok(())
    }
}
