//! Which entry a full cache gives up.
//!
//! This is S3-FIFO (Yang and others, 2023), with a first queue whose size adapts. A new entry joins
//! the *trial* queue. If it is used before it reaches the end it moves to the *main* queue, and
//! otherwise it is evicted, so a scan passes through without touching the rest. An entry at the end
//! of the main queue goes round again for each use that it has saved up.
//!
//! A hit only raises the entry's [`Uses`], so readers need no lock. The policy knows an entry by its
//! position in the table, and a key by its hash.

use std::collections::VecDeque;

use crate::atomic::{AtomicU8, Relaxed};

/// An entry can save up this many rounds of the main queue.
const MAX_USES: u8 = 3;

/// How often an entry was used since the policy last looked.
#[derive(Default)]
pub struct Uses(AtomicU8);

impl Uses {
    /// Racing readers may count as one. A popular entry is not written to at all, so the cores that
    /// read it do not take its cache line from each other.
    #[inline(always)]
    pub fn add_one(&self) {
        let uses = self.get();
        if uses < MAX_USES {
            self.set(uses + 1);
        }
    }

    #[inline(always)]
    pub fn get(&self) -> u8 {
        self.0.load(Relaxed)
    }

    #[inline(always)]
    pub fn set(&self, uses: u8) {
        self.0.store(uses, Relaxed);
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Queue {
    #[default]
    Trial,
    Main,
}

#[derive(Clone, Copy)]
struct Member {
    weight: u64,
    /// `None` once it is removed. Its position stays in its queue until that reaches it.
    queue: Option<Queue>,
}

#[derive(Default)]
struct Line {
    positions: VecDeque<u32>,
    /// The sum of its members' [`bulk`].
    bulk: u64,
    /// The bulk of all that it has evicted, which serves as the clock for ghosts. It wraps.
    evicted: u64,
}

/// What is remembered of an evicted key.
#[derive(Clone, Copy, Default)]
struct Ghost {
    /// Bits of the hash. Zero is no ghost.
    tag: u32,
    queue: Queue,
    /// Its queue's `evicted`, just after it went.
    left_at: u64,
}

pub struct Policy {
    max_weight: u64,
    weight: u64,
    len: usize,
    /// The bulk from which the trial queue is the one to evict.
    trial_share: u64,
    /// One for each position in the table.
    members: Vec<Member>,
    lines: [Line; 2],
    /// One slot for each hash. A newer ghost takes an older one's, which costs at most a miss.
    ghosts: Vec<Ghost>,
}

/// The room that an entry takes in a queue. One that weighs nothing still takes some.
fn bulk(weight: u64) -> u64 {
    weight.max(1)
}

impl Policy {
    pub fn new(max_weight: u64) -> Self {
        Self {
            max_weight,
            weight: 0,
            len: 0,
            trial_share: max_weight / 10,
            members: Vec::new(),
            lines: Default::default(),
            ghosts: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn weight(&self) -> u64 {
        self.weight
    }

    pub fn heap_bytes(&self) -> usize {
        let queued: usize = self.lines.iter().map(|line| line.positions.capacity()).sum();
        self.members.capacity() * size_of::<Member>()
            + queued * size_of::<u32>()
            + self.ghosts.capacity() * size_of::<Ghost>()
    }

    /// The number of entries has the same bound as their weight, or weightless ones would pile up.
    pub fn is_overfull(&self) -> bool {
        self.weight.max(self.len as u64) > self.max_weight
    }

    /// Takes in the entry at the table's next position.
    pub fn add(&mut self, hash: u64, weight: u64) {
        let queue = self.learn_from_ghost(hash, weight);
        self.members.push(Member { weight, queue: None });
        self.join(self.members.len() - 1, queue);
        self.weight += weight;
        self.len += 1;
    }

    pub fn reweigh(&mut self, position: usize, weight: u64) {
        let member = &mut self.members[position];
        let line = &mut self.lines[member.queue.expect("it is a member") as usize];
        line.bulk = line.bulk - bulk(member.weight) + bulk(weight);
        self.weight = self.weight - member.weight + weight;
        member.weight = weight;
    }

    pub fn remove(&mut self, position: usize) {
        self.leave(position);
        self.weight -= self.members[position].weight;
        self.len -= 1;
    }

    /// The entry to evict, which is never `spared`. There must be another. The caller is to `remove` it.
    pub fn choose_victim<'a>(
        &mut self,
        spared: usize,
        uses_of: impl Fn(usize) -> &'a Uses,
        hash_of: impl Fn(usize) -> u64,
    ) -> usize {
        // Readers go on adding uses meanwhile, and could otherwise keep this loop going for ever.
        let mut reprieves = self.len * (usize::from(MAX_USES) + 1);
        let mut set_aside = None;
        let (victim, queue) = loop {
            let queue = self.queue_to_shorten();
            let next = self.lines[queue as usize].positions.pop_front();
            let position = next.expect("there is another entry") as usize;
            if self.members[position].queue.is_none() {
                continue;
            }
            if position == spared {
                set_aside = Some(queue);
                continue;
            }
            let uses = uses_of(position).get();
            if uses == 0 || reprieves == 0 {
                break (position, queue);
            }
            reprieves -= 1;
            // Uses on trial tend to come in one burst, so they earn the move and nothing more.
            uses_of(position).set(if queue == Queue::Main { uses - 1 } else { 0 });
            self.leave(position);
            self.join(position, Queue::Main);
        };
        if let Some(queue) = set_aside {
            self.lines[queue as usize].positions.push_back(spared as u32);
        }
        self.leave_ghost(hash_of(victim), self.members[victim].weight, queue);
        victim
    }

    /// Follows the entries to a new table. `moved` has the new position for each old one.
    pub fn renumber(&mut self, moved: &[u32]) {
        for line in &mut self.lines {
            line.positions.retain_mut(|position| {
                let old = std::mem::replace(position, moved[*position as usize]);
                self.members[old as usize].queue.is_some()
            });
            line.positions.shrink_to(self.len * 4);
        }
        self.members.retain(|member| member.queue.is_some());
        self.members.shrink_to(self.len * 4);
        if self.ghosts.len() > (self.len + 1) * 32 {
            self.ghosts = Vec::new();
        }
    }

    fn queue_to_shorten(&self) -> Queue {
        let [trial, main] = &self.lines;
        let is_over_share = trial.bulk > self.trial_share && !trial.positions.is_empty();
        if is_over_share || main.positions.is_empty() { Queue::Trial } else { Queue::Main }
    }

    fn join(&mut self, position: usize, queue: Queue) {
        let (member, line) = (&mut self.members[position], &mut self.lines[queue as usize]);
        member.queue = Some(queue);
        line.bulk += bulk(member.weight);
        line.positions.push_back(position as u32);
    }

    fn leave(&mut self, position: usize) {
        let member = &mut self.members[position];
        let queue = member.queue.take().expect("it is a member");
        self.lines[queue as usize].bulk -= bulk(member.weight);
    }

    fn leave_ghost(&mut self, hash: u64, weight: u64, queue: Queue) {
        if self.ghosts.len() < self.len * 2 {
            self.ghosts = vec![Ghost::default(); (self.len * 2).next_power_of_two()];
        }
        let line = &mut self.lines[queue as usize];
        line.evicted = line.evicted.wrapping_add(bulk(weight));
        let left_at = line.evicted;
        let (slot, tag) = self.locate_ghost(hash);
        self.ghosts[slot] = Ghost { tag, queue, left_at };
    }

    /// The queue for a new entry. A key that returns just after its eviction would have been a hit if
    /// its queue had been a little longer, so that queue's share grows.
    fn learn_from_ghost(&mut self, hash: u64, weight: u64) -> Queue {
        let (slot, tag) = self.locate_ghost(hash);
        let Some(ghost) = self.ghosts.get_mut(slot).filter(|ghost| ghost.tag == tag) else {
            return Queue::Trial;
        };
        let Ghost { queue, left_at, .. } = std::mem::take(ghost);
        let age = self.lines[queue as usize].evicted.wrapping_sub(left_at);
        if age <= self.max_weight / 10 {
            let share = match queue {
                Queue::Trial => self.trial_share + bulk(weight),
                Queue::Main => self.trial_share.saturating_sub(bulk(weight)),
            };
            // The upper bound is the most that a scan can take from the main queue.
            self.trial_share = share.clamp(self.max_weight / 20, self.max_weight / 2);
        }
        let missed_its_trial = queue == Queue::Trial && age <= self.max_weight * 3 / 4;
        if missed_its_trial { Queue::Main } else { Queue::Trial }
    }

    /// The slot and the tag. With no slots, it is out of bounds.
    fn locate_ghost(&self, hash: u64) -> (usize, u32) {
        let mixed = hash.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((mixed >> 32) as usize & self.ghosts.len().wrapping_sub(1), mixed as u32 | 1)
    }
}
