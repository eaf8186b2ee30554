//! When a node's value is read, from which its guard follows.

use smallvec::SmallVec;

use crate::graph::tape::{GUARD_SIZE, Guard};

/// When a node's value is read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Need {
    /// By no reader so far.
    Never,
    /// Only by a policy for which one of these coefficients is not zero, as on its own anniversary.
    Under(Guard),
    Always,
}

impl Need {
    /// The need of a value that is read only where one coefficient is not zero.
    pub fn under(coefficient: u32) -> Need {
        Need::Under([coefficient; GUARD_SIZE])
    }

    /// The need of a value that has both kinds of reader.
    #[inline]
    pub fn or(self, other: Need) -> Need {
        match (self, other) {
            (Need::Never, need) | (need, Need::Never) => need,
            (Need::Under(a), Need::Under(b)) => Need::under_either(a, b),
            (Need::Always, _) | (_, Need::Always) => Need::Always,
        }
    }

    fn under_either(a: Guard, b: Guard) -> Need {
        let mut coefficients: SmallVec<[u32; 2 * GUARD_SIZE]> = a.into_iter().chain(b).collect();
        coefficients.sort_unstable();
        coefficients.dedup();
        if coefficients.len() > GUARD_SIZE {
            return Need::Always;
        }
        let last = coefficients.len() - 1;
        Need::Under(std::array::from_fn(|place| coefficients[place.min(last)]))
    }
}

#[cfg(test)]
mod tests {
    use super::Need;

    #[test]
    fn guards_join_until_they_have_no_room() {
        let joined =
            |coefficients: &[u32]| coefficients.iter().copied().map(Need::under).fold(Need::Never, Need::or);
        assert_eq!(joined(&[7, 2, 7]), Need::Under([2, 7, 7, 7]));
        assert_eq!(joined(&[4, 3, 2, 1]), Need::Under([1, 2, 3, 4]));
        assert_eq!(joined(&[5, 4, 3, 2, 1]), Need::Always);
    }
}
