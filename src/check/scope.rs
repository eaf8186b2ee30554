//! The names that hold only within a block or a formula.

use crate::ir::ExprId;

/// A local, a parameter or a counter, and the formula that it stands for.
#[derive(Clone, Copy)]
pub struct Binding<'a> {
    pub name: &'a str,
    pub value: ExprId,
}

/// The bindings in force at some place. Later ones hide earlier ones, and all hide the symbols.
pub type Scope<'a> = [Binding<'a>];

/// What a name stands for in a scope, if it is bound there.
pub fn bound_value(scope: &Scope, name: &str) -> Option<ExprId> {
    let binding = scope.iter().rfind(|binding| binding.name == name)?;
    Some(binding.value)
}

/// Whether the scope gives a name a meaning.
pub fn is_bound(scope: &Scope, name: &str) -> bool {
    bound_value(scope, name).is_some()
}
