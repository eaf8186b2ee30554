//! Things that are worked out on first use.

/// The place of something that is worked out on first use.
#[derive(Clone, Default)]
pub enum Lazy<T> {
    #[default]
    Unknown,
    /// It is being worked out, so whatever needs it now is part of a cycle.
    Pending,
    Known(T),
}
