//! Picking one of a file's tables or curves by name or by number.

use crate::data::plain;
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem, listed};

/// The choices that an error spells out.
const MOST_SHOWN: usize = 24;

/// What a table or a curve can be asked for by.
#[derive(Clone, Debug, Default)]
pub struct Label {
    pub name: String,
    /// The words of its group and its header, from top to bottom.
    pub parts: Vec<String>,
    /// The numbers by which the file knows its group, such as 1 for a sex. They are no ordinals.
    pub codes: Vec<String>,
    /// Only those that are listed have a number, and only they are taken without being named.
    pub is_listed: bool,
}

/// How messages speak of what is picked.
pub struct Noun<'n> {
    pub singular: &'n str,
    /// The argument that picks by name or by number.
    pub argument: &'n str,
}

/// Whether a label, at its place among the others, answers to what is wanted.
type Test<'t> = &'t dyn Fn(usize, &Label) -> bool;

fn numbered(labels: &[&Label]) -> Vec<usize> {
    (0..labels.len()).filter(|place| labels[*place].is_listed).collect()
}

/// Whether a name has the signs that are wanted, so that `-100bp` is not `+100bp` and `AA` is not `AA+`.
fn signs_agree(wanted: &str, name: &str) -> bool {
    let signs = |text: &str| -> Vec<char> {
        let words = text.split([' ', '(', ')', '_']).filter(|word| word.len() > 1);
        let ends = words.flat_map(|word| [word.chars().next(), word.chars().next_back()]);
        ends.flatten().filter(|sign| "+-".contains(*sign)).collect()
    };
    let is_another_grade =
        name.strip_suffix(['+', '-']).is_some_and(|grade| grade.eq_ignore_ascii_case(wanted));
    !is_another_grade && signs(wanted).iter().all(|sign| signs(name).contains(sign))
}

/// The labels that answer best to what is wanted: exactly, by number, or else by some of their words.
pub fn matching(labels: &[&Label], wanted: Option<&str>) -> Vec<usize> {
    let listed = numbered(labels);
    let Some(wanted) = wanted.map(str::trim).filter(|wanted| !wanted.is_empty()) else { return listed };
    let wanted = wanted.split_whitespace().collect::<Vec<_>>().join(" ");
    let lower_case = wanted.to_lowercase();
    let words = Words::of(&wanted);
    let number = wanted.parse::<usize>().ok().and_then(|number| listed.get(number.checked_sub(1)?));
    let number = number.filter(|_| labels.iter().all(|label| label.codes.is_empty()));
    let tests: [Test; 8] = [
        &|_, label| label.is_listed && label.name == wanted,
        &|_, label| label.codes.contains(&wanted),
        &|place, _| {
            Some(&place) == number
                && !listed.iter().any(|other| labels[*other].name.to_lowercase() == lower_case)
        },
        &|_, label| label.name == wanted,
        &|_, label| label.name.to_lowercase() == lower_case,
        &|_, label| label.parts.last().is_some_and(|lowest| *lowest == wanted),
        &|_, label| {
            plain(&label.name) == plain(&wanted)
                || label.parts.iter().any(|part| plain(part) == plain(&wanted))
        },
        &|_, label| Words::of(&label.parts.join(" ")).include(&words),
    ];
    for test in tests {
        let mut found: Vec<usize> = (0..labels.len()).filter(|place| test(*place, labels[*place])).collect();
        found.retain(|place| Some(place) == number || signs_agree(&wanted, &labels[*place].parts.join(" ")));
        if found.iter().any(|place| labels[*place].is_listed) {
            found.retain(|place| labels[*place].is_listed);
        }
        if !found.is_empty() {
            return found;
        }
    }
    vec![]
}

/// What picks a listed label and no other: its name if that will do, and else its number.
pub fn arguments(labels: &[&Label], place: usize, noun: &Noun) -> String {
    let name = &labels[place].name;
    let is_unique = labels.iter().filter(|label| label.is_listed && label.name == *name).count() <= 1;
    if is_unique && !name.is_empty() && !name.contains(['"', '\\']) {
        return format!("{}: \"{name}\"", noun.argument);
    }
    let number = labels[..=place].iter().filter(|label| label.is_listed).count();
    format!("{}: \"{number}\"", noun.argument)
}

/// The only one of those `found`, or an error that says how to pick each.
pub fn the_one(
    labels: &[&Label],
    found: &[usize],
    wanted: Option<&str>,
    file: &str,
    noun: &Noun,
) -> Outcome<usize> {
    if let [only] = found {
        return Ok(*only);
    }
    let choices = if found.is_empty() { numbered(labels) } else { found.to_vec() };
    let names: Vec<_> = choices.iter().map(|place| &labels[*place].name).collect();
    let singular = noun.singular;
    let message = match wanted.filter(|wanted| !wanted.is_empty()) {
        None => format!("{file} holds {} {singular}s: {}", names.len(), listed(&names)),
        Some(wanted) if found.is_empty() => format!("{file} has no {singular} `{wanted}`"),
        Some(wanted) => format!("{file} has {} {singular}s that answer to `{wanted}`", found.len()),
    };
    let mut lines: Vec<_> =
        choices.iter().take(MOST_SHOWN).map(|place| arguments(labels, *place, noun)).collect();
    if choices.len() > MOST_SHOWN {
        lines.push("`valuary table` lists the rest".to_owned());
    }
    Err(Problem::error(message).help(format!("choose one with\n{}", lines.join("\n"))))
}
