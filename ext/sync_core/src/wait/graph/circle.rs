//! Finding a circle of sleepers, each of which owns what the one before it waits for.

use std::collections::HashSet;
use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use super::{Graph, Party, Sleeper, State, Target};

/// The names of each sleeper and of what it waits for, from the one that closes the circle on.
#[derive(Debug)]
pub struct Circle(Vec<Arc<(String, String)>>);

impl fmt::Display for Circle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let holders = self.0.iter().cycle().skip(1);
        let steps = self.0.iter().zip(holders).map(|(step, holder)| {
            format!("{} waits for {}, which {} holds", step.0, step.1, holder.0)
        });
        out.write_str(&steps.collect::<Vec<_>>().join("; "))
    }
}

impl<N: Copy + Eq + Hash> Graph<N> {
    /// The circle that `sleeper` would close if it slept.
    pub fn find_circle(&self, sleeper: &Sleeper<N>) -> Option<Circle> {
        self.state.with(|state| state.find_circle(sleeper))
    }
}

impl<N> State<N> {
    /// No sleeper can leave the graph during the search, and none lets go of anything while it is
    /// in the graph. So a circle that is found is there as a whole, and stays.
    pub(super) fn find_circle(&self, start: &Sleeper<N>) -> Option<Circle> {
        let Target::Owned(_) = start.target else { return None };
        let stops = |owner: Party| {
            owner.thread == start.party.thread
                && (start.blocks_thread || owner.fiber == start.party.fiber)
        };
        // Each sleeper that `start` depends on, with the index of the one that waits for it.
        let (mut found, mut seen) = (vec![(start, None)], HashSet::new());
        for index in 0.. {
            let &(sleeper, _) = found.get(index)?;
            let Target::Owned(owned) = &sleeper.target else { continue };
            for owner in owned.owners(sleeper.party) {
                if stops(owner) {
                    let path = std::iter::successors(Some(index), |&at| found[at].1);
                    let names = path.map(|at| found[at].0.names.clone().unwrap_or_default());
                    return Some(Circle(names.collect::<Vec<_>>().into_iter().rev().collect()));
                }
                for fiber in [0, owner.fiber] {
                    let keys = (owner.thread, fiber, 0)..=(owner.thread, fiber, u64::MAX);
                    let last = self.records.range(keys).next_back();
                    let next =
                        last.filter(|&(key, record)| record.is_blocked() && seen.insert(key));
                    found.extend(next.map(|(_, record)| (&record.sleeper, Some(index))));
                }
            }
        }
        None
    }
}
