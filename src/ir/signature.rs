//! What a function, law or market model takes and means. The checker, the editor's help and the
//! manual's tables all come from here.

use super::Type;

/// The name, the arguments and the meaning of something that can be called.
#[derive(Debug)]
pub struct Signature {
    pub name: &'static str,
    /// The arguments that are given in order, without labels.
    pub positional: &'static [Argument],
    pub named: &'static [Argument],
    /// In Markdown, with links that start from `docs`.
    pub doc: &'static str,
}

/// One argument of a signature.
#[derive(Clone, Copy, Debug)]
pub struct Argument {
    /// `*` takes any number of further arguments; `w#` takes `w1`, `w2` and so on.
    pub name: &'static str,
    pub ty: Type,
    pub accepts: Accepts,
    pub required: bool,
    /// Empty where the signature's own doc explains it.
    pub doc: &'static str,
}

/// What an argument may depend on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accepts {
    /// The params alone.
    Params,
    /// The params and the time.
    Time,
    /// Time and the market as it is now.
    Market,
    /// Time and the market, now and earlier.
    History,
    /// All of these, and the policy's vars.
    Anything,
}

impl Argument {
    /// A required argument without a doc of its own.
    pub const fn new(name: &'static str, ty: Type, accepts: Accepts) -> Self {
        Argument { name, ty, accepts, required: true, doc: "" }
    }

    /// A number that depends on the params alone.
    pub const fn constant(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Params)
    }

    /// A number that may depend on time and on the market.
    pub const fn dynamic(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Market)
    }

    /// A number that may depend on anything.
    pub const fn number(name: &'static str) -> Self {
        Argument::new(name, Type::Number, Accepts::Anything)
    }

    /// Text that depends on the params alone.
    pub const fn text(name: &'static str) -> Self {
        Argument::new(name, Type::Text, Accepts::Params)
    }

    /// The same argument, which may be left out.
    pub const fn optional(self) -> Self {
        Argument { required: false, ..self }
    }

    /// The same argument with a doc.
    pub const fn means(self, doc: &'static str) -> Self {
        Argument { doc, ..self }
    }

    /// Whether a call may give this argument under `label`.
    pub fn answers_to(&self, label: &str) -> bool {
        match self.name {
            "*" => true,
            "w#" => Signature::shared_motion(label).is_some(),
            name => name == label,
        }
    }
}

impl Signature {
    /// The number in `w1`, `w2`, …
    pub fn shared_motion(label: &str) -> Option<usize> {
        let digits = label.strip_prefix('w').filter(|digits| !digits.starts_with('0'))?;
        digits.parse().ok()
    }

    /// The call with its required arguments, for a hint.
    pub fn usage(&self) -> String {
        let mut arguments = vec![];
        for argument in self.positional.iter().filter(|argument| argument.required) {
            arguments.push(argument.name.to_owned());
        }
        for argument in self.named.iter().filter(|argument| argument.required) {
            arguments.push(format!("{}: …", argument.name));
        }
        format!("{}({})", self.name, arguments.join(", "))
    }
}
