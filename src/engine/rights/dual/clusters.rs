//! Picking a few of some points as centres, each as far as can be from those before it (Gonzalez, 1985).
//!
//! The distance between two points is their largest difference in any slot, as a share of that
//! slot's range.

/// Slots that differ by less than this share of their size are the same but for rounding.
const ROUNDING: f64 = 1e-9;

/// Something about each of the two centres that are nearest to a point.
#[derive(Clone, Copy)]
pub struct NearestTwo<T> {
    pub nearest: T,
    pub second: T,
}

impl<T: Copy> NearestTwo<T> {
    /// The same for both.
    pub const fn twice(value: T) -> NearestTwo<T> {
        NearestTwo { nearest: value, second: value }
    }

    /// Records a new nearest, which makes the old one second.
    fn push_nearest(&mut self, value: T) {
        self.second = self.nearest;
        self.nearest = value;
    }
}

/// Some points, each assigned to the nearest two of a few of them. One value serves many sets of
/// points in turn, to save allocating.
#[derive(Default)]
pub struct Clusters {
    /// The points that are centres. A centre's place here is its rank.
    pub centres: Vec<usize>,
    /// For each point, the ranks of its nearest centres. A point that is at a centre has that one twice.
    pub ranks: Vec<NearestTwo<usize>>,
    /// In how many slots the points differ, if there were too few centres for all the distinct points.
    /// Otherwise it is zero.
    pub crowded_slots: usize,
    /// For each point, how far its nearest centres are.
    distances: Vec<NearestTwo<f64>>,
    varying_slots: Vec<VaryingSlot>,
}

/// A slot in which the points differ.
struct VaryingSlot {
    slot: usize,
    /// The inverse of its range.
    scale: f64,
}

impl Clusters {
    /// Picks up to `most` centres among `count` points, whose slots `point` gives. The first point is
    /// the first centre.
    pub fn form<'s>(&mut self, count: usize, point: impl Fn(usize) -> &'s [f64], most: usize) {
        self.centres.clear();
        self.ranks.clear();
        self.ranks.resize(count, NearestTwo::twice(0));
        self.crowded_slots = 0;
        self.find_varying_slots(count, &point);
        if self.varying_slots.is_empty() {
            self.centres.push(0);
            return;
        }

        self.distances.clear();
        self.distances.resize(count, NearestTwo::twice(f64::INFINITY));
        let mut farthest = 0;
        while self.distances[farthest].nearest > ROUNDING {
            if self.centres.len() == most {
                self.crowded_slots = self.varying_slots.len();
                return;
            }
            self.add_centre(farthest, &point);
            let by_distance =
                |a: &usize, b: &usize| self.distances[*a].nearest.total_cmp(&self.distances[*b].nearest);
            farthest = (0..count).max_by(by_distance).unwrap_or(0);
        }
    }

    fn find_varying_slots<'s>(&mut self, count: usize, point: impl Fn(usize) -> &'s [f64]) {
        self.varying_slots.clear();
        if count <= 1 {
            return;
        }
        for slot in 0..point(0).len() {
            let values = || (0..count).map(|index| point(index)[slot]);
            let least = values().fold(f64::INFINITY, f64::min);
            let most = values().fold(f64::NEG_INFINITY, f64::max);
            let size = least.abs().max(most.abs()).max(1.0);
            if most - least > ROUNDING * size {
                self.varying_slots.push(VaryingSlot { slot, scale: (most - least).recip() });
            }
        }
    }

    /// Makes the point numbered `centre` a centre, and tells each point that has it among its two nearest.
    fn add_centre<'s>(&mut self, centre: usize, point: impl Fn(usize) -> &'s [f64]) {
        let rank = self.centres.len();
        self.centres.push(centre);
        let centre = point(centre);
        for (index, (distances, ranks)) in self.distances.iter_mut().zip(&mut self.ranks).enumerate() {
            let slots = point(index);
            let gap =
                |varying: &VaryingSlot| (slots[varying.slot] - centre[varying.slot]).abs() * varying.scale;
            let distance = self.varying_slots.iter().map(gap).fold(0.0, f64::max);
            if distance <= ROUNDING {
                *distances = NearestTwo::twice(0.0);
                *ranks = NearestTwo::twice(rank);
            } else if distance < distances.nearest {
                distances.push_nearest(distance);
                ranks.push_nearest(rank);
            } else if distance < distances.second {
                distances.second = distance;
                ranks.second = rank;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_points_share_a_centre_and_crowded_ones_keep_the_ends() {
        let points = [[5.0], [0.0], [5.0], [10.0], [4.0]];
        let mut clusters = Clusters::default();
        clusters.form(5, |index| &points[index], 4);
        assert_eq!(clusters.centres.len(), 4);
        assert_eq!(clusters.crowded_slots, 0);

        clusters.form(5, |index| &points[index], 3);
        let level = |rank: usize| points[clusters.centres[rank]][0];
        let centres: Vec<_> =
            clusters.ranks.iter().map(|two| [level(two.nearest), level(two.second)]).collect();
        assert_eq!(centres, [[5.0; 2], [0.0; 2], [5.0; 2], [10.0; 2], [5.0, 0.0]]);
        assert_eq!(clusters.crowded_slots, 1);
    }
}
