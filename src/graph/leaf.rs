//! The inputs of a graph, and the keys that name them.

/// A time that can be hashed and sorted, and so can be a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Moment(u64);

impl Moment {
    const SIGN: u64 = 1 << 63;
    /// The time 0.
    pub const ZERO: Moment = Moment(Moment::SIGN);

    /// The moment at a time in years.
    #[inline]
    pub fn at(years: f64) -> Moment {
        // Adding zero makes −0 into 0.
        let bits = (years + 0.0).to_bits();
        // The bits are flipped so that they sort as the numbers do.
        let is_negative = bits & Moment::SIGN != 0;
        Moment(if is_negative { !bits } else { bits | Moment::SIGN })
    }

    /// The time in years.
    #[inline]
    pub fn years(self) -> f64 {
        let is_negative = self.0 & Moment::SIGN == 0;
        f64::from_bits(if is_negative { !self.0 } else { self.0 ^ Moment::SIGN })
    }
}

/// One of the market's factors at one time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Point {
    pub time: Moment,
    /// An index into the market's factors.
    pub factor: usize,
}

/// What a shared plan is told of each policy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The policy's number in a column of its book.
    Column(usize),
    /// A tabulated formula, so many steps after the valuation date.
    Tabulated { series: usize, step: usize },
    /// A small move in one of the inputs that derivatives are wanted in. It is zero.
    Nudge(usize),
    /// No number: a policy whose result depends on it is planned alone, which says what is wrong.
    Void,
}

/// An input of a graph. Whoever runs the graph says where its numbers come from.
///
/// The last four make up a model's dynamics, which hold at any time. A `lag` looks back from that time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Leaf {
    /// A number that differs among the policies of a shared plan.
    Policy(Input),
    /// The level of one of the market's factors.
    Market(Point),
    /// The level of one of the market's independent Brownian motions.
    Motion { motion: usize, time: Moment },
    /// The move of such a motion between two times.
    Shock { motion: usize, from: Moment, to: Moment },
    /// The state, the time of entering it, or a var, as a stage of the plan begins.
    Slot(usize),
    /// A uniform random number of the path's own.
    Draw(usize),
    /// What a `root` is solving for, until its formula has been taken out of the graph.
    Unknown(usize),
    /// 1 on the second half of a file's paths, and 0 on the first.
    Half,
    /// The time itself, in years.
    Time,
    /// The level of one of the market's factors.
    Factor { factor: usize, lag: Moment },
    /// The deterministic part of the short rate.
    Shift { lag: Moment },
    /// The integral of the deterministic part of the short rate.
    Accrued { lag: Moment },
}

#[cfg(test)]
mod tests {
    use super::Moment;

    #[test]
    fn moments_sort_as_their_times_do_and_give_them_back() {
        let times = [-30.0, -0.25, 0.0, 1e-300, 1.0 / 12.0, 100.0];
        let moments = times.map(Moment::at);
        assert!(moments.is_sorted_by(|earlier, later| earlier < later));
        assert_eq!(moments.map(Moment::years), times);
        assert_eq!(Moment::at(-0.0), Moment::ZERO);
    }
}
