//! Any number of sleepers on one descriptor.
//!
//! The members are the fibers of one scheduler, or the M:N threads of one Ractor. One of them, the
//! leader, waits for the wake queue's descriptor and resumes the members that were woken. The others sleep in
//! Ruby's own way. A leader that leaves resumes a successor.
//!
//! So only a member ever calls a scheduler or wakes a thread, from the right Ractor and outside any
//! signal handler. Deadlines come through the wake queue too: a timed wait on a descriptor keeps an M:N
//! thread's native thread, and a scheduler's timer could resume a fiber that was already unblocked.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use magnus::prelude::*;
use magnus::{RModule, Ruby, Thread, Value, function};
use sync_core::os::alarm::Alarm;
use sync_core::os::{AfterFork, Lock};
use sync_core::wait::{Deadline, Sleep};

use super::graph::Entry;
use super::wake_queue::{MemberWaker, WakeQueue};
use crate::Result;
use crate::ractor;
use crate::vm::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::ractor::Local;
use crate::vm::trace::Tracer;
use crate::vm::value::Held;
use crate::vm::{call, thread};

pub struct Poller {
    /// `None` if the members are threads.
    scheduler: Option<Held>,
    group: Lock<Group>,
}

/// The members run under one GVL. The lock is for the collector and for fork.
#[derive(Default)]
struct Group {
    members: BTreeMap<u64, Member>,
    serial: u64,
    leader: Option<u64>,
    /// Members that have been resumed and have not yet run.
    resumed: usize,
    /// Open while there are members, as is the IO that stands for it in Ruby. A scheduler goes on
    /// watching a descriptor after the wait, so for fibers it stays open as long as that does.
    queue: Option<Arc<WakeQueue>>,
    io: Option<Held>,
}

struct Member {
    /// The fiber or thread.
    sleeper: Held,
    resumed: bool,
    waker: Arc<MemberWaker>,
    /// It is kept here because a fiber that is collected drops nothing on its stack.
    _entry: Option<Entry>,
}

enum Role {
    /// Watch this descriptor.
    Lead(i32),
    Follow,
    /// A fork has emptied the group.
    None,
}

data_type!(Poller, c"SyncPrimitives poller");

impl Native for Poller {
    fn trace(&self, tracer: &Tracer) {
        let held: Vec<Held> = self.group.with(|group| {
            let sleepers = group.members.values().map(|member| member.sleeper);
            sleepers.chain(group.io).collect()
        });
        tracer.visit_all(held.into_iter().chain(self.scheduler));
    }
}

impl Drop for Poller {
    /// Members that are still here are fibers that nothing can resume.
    fn drop(&mut self) {
        let members = self.group.with(|group| mem::take(&mut group.members));
        members.values().for_each(|member| member.waker.abandon());
    }
}

impl AfterFork for Group {
    fn after_fork(&mut self) {
        let serial = self.serial;
        mem::forget(mem::replace(self, Self { serial, ..Self::default() }));
    }
}

impl Group {
    /// The member is running, so it is no longer waiting to.
    fn present(&mut self, id: u64) -> Option<()> {
        let member = self.members.get_mut(&id)?;
        self.resumed -= usize::from(mem::take(&mut member.resumed));
        Some(())
    }

    fn next_role(&mut self, id: u64) -> Role {
        match self.present(id).and(self.queue.as_ref()) {
            Some(queue) if *self.leader.get_or_insert(id) == id => Role::Lead(queue.descriptor()),
            Some(_) => Role::Follow,
            None => Role::None,
        }
    }

    /// Returns the member, and its successor if one has to be resumed. A member that is resumed
    /// already will see the vacancy when it runs.
    fn remove(&mut self, id: u64) -> Option<(Member, Option<u64>)> {
        self.present(id)?;
        let member = self.members.remove(&id)?;
        self.leader = self.leader.filter(|&leader| leader != id);
        let newest = self.members.keys().next_back().copied();
        Some((member, newest.filter(|_| self.leader.is_none() && self.resumed == 0)))
    }
}

impl Poller {
    fn new(ruby: &Ruby, scheduler: Option<Value>) -> Result<Obj<Self>> {
        let poller =
            Self { scheduler: scheduler.map(Held::new), group: Lock::new(Group::default()) };
        Obj::private(ruby, poller)
    }

    /// The poller of the current Ractor's M:N threads.
    pub fn of_ractor(ruby: &Ruby) -> Result<Obj<Self>> {
        ractor::local(ruby, Local::Poller, || Self::new(ruby, None))
    }

    /// The poller of the current thread's fibers.
    pub fn of_scheduler(ruby: &Ruby, scheduler: Value) -> Result<Obj<Self>> {
        let (thread, name) = (ruby.thread_current().as_value(), names().poller(ruby));
        let known = Self::of_thread(ruby);
        if let Some(poller) = known.filter(|known| known.scheduler == Some(Held::new(scheduler))) {
            return Ok(poller);
        }
        Self::close_for_thread(ruby);
        if !Local::WatchesThreads.get(ruby).to_bool() {
            thread::at_end(None, Self::close_for_thread)?;
            Local::WatchesThreads.set(ruby.qtrue())?;
        }
        let poller = Self::new(ruby, Some(scheduler))?;
        thread::set_hidden_variable(thread, name, poller.as_value())?;
        Ok(poller)
    }

    /// The fibers of `thread` that are asleep under its scheduler.
    pub fn fibers_of(ruby: &Ruby, thread: Value) -> Result<magnus::RArray> {
        let fibers = ruby.ary_new();
        let poller = Obj::<Self>::from_value(thread::hidden_variable(thread, names().poller(ruby)));
        let Some(poller) = poller else { return Ok(fibers) };
        let members: Vec<Held> =
            poller.group.with(|group| group.members.values().map(|it| it.sleeper).collect());
        members.into_iter().try_for_each(|fiber| fibers.push(fiber.get(ruby))).map(|()| fibers)
    }

    fn of_thread(ruby: &Ruby) -> Option<Obj<Self>> {
        let thread = ruby.thread_current().as_value();
        Obj::from_value(thread::hidden_variable(thread, names().poller(ruby)))
    }

    /// For when the current thread's scheduler has closed.
    fn close_for_thread(ruby: &Ruby) {
        Self::of_thread(ruby).into_iter().for_each(|poller| poller.close_if_idle());
    }

    fn close_if_idle(&self) {
        self.group.with(|group| {
            if group.members.is_empty() {
                (group.queue, group.io) = (None, None);
            }
        });
    }

    pub fn is_led_by_caller(&self, ruby: &Ruby) -> bool {
        let leader = self.group.with(|group| Some(group.members.get(&group.leader?)?.sleeper));
        leader == Some(Held::new(self.caller(ruby)))
    }

    /// `None` before its first member, and once it has been closed.
    pub fn queue(&self) -> Option<Arc<WakeQueue>> {
        self.group.with(|group| group.queue.clone())
    }

    fn caller(&self, ruby: &Ruby) -> Value {
        match self.scheduler {
            Some(_) => ruby.fiber_current().as_value(),
            None => ruby.thread_current().as_value(),
        }
    }

    /// Wakes a follower, unless it has left or has been resumed already.
    fn resume(&self, ruby: &Ruby, id: u64) -> Result<()> {
        let sleeper = self.group.with(|group| {
            let member = group.members.get_mut(&id).filter(|member| !member.resumed)?;
            member.resumed = true;
            group.resumed += 1;
            Some(member.sleeper.get(ruby))
        });
        let result = match (sleeper, self.scheduler) {
            (None, _) => Ok(()),
            (Some(fiber), Some(scheduler)) => thread::unblock(scheduler.get(ruby), fiber),
            (Some(sleeper), None) => Thread::try_convert(sleeper).map(Thread::wakeup_alive),
        };
        result.inspect_err(|_| {
            self.group.with(|group| group.present(id));
        })
    }
}

impl Obj<Poller> {
    pub fn sleep(&self, ruby: &Ruby, sleep: &Sleep<'_>, entry: Option<Entry>) -> Result<()> {
        let Some((id, waker)) = self.join(ruby, entry) else {
            return super::nap(ruby);
        };
        let result = match sleep.deadline() {
            Deadline::At(time) => Alarm::set(time, waker.clone()).map(Some),
            Deadline::Never | Deadline::Now => Ok(None),
        }
        .map(|_alarm| if sleep.arm(waker) { self.serve(ruby, id, sleep) } else { Ok(()) });

        let successor = self.group.with(|group| group.remove(id)).and_then(|(_, next)| next);
        if self.scheduler.is_none() {
            self.close_if_idle();
        }
        if let Some(successor) = successor {
            // An interrupt inside the scheduler must not leave the rest without a leader.
            call::as_ensure(ruby, || {
                self.resume(ruby, successor).or_else(|error| {
                    call::as_ensure(ruby, || self.resume(ruby, successor)).and(Err(error))
                })
            })?;
        }
        result.unwrap_or_else(|_no_timer_thread| super::nap(ruby))
    }

    /// `None` if there is no descriptor to be had.
    fn join(&self, ruby: &Ruby, entry: Option<Entry>) -> Option<(u64, Arc<MemberWaker>)> {
        let sleeper = self.caller(ruby);
        let queue = self.queue().or_else(|| WakeQueue::new().ok())?;
        let joined = self.group.with(|group| {
            group.serial += 1;
            let waker = MemberWaker::new(group.queue.insert(queue), group.serial);
            let member = Member {
                sleeper: Held::new(sleeper),
                resumed: false,
                waker: waker.clone(),
                _entry: entry,
            };
            group.members.insert(group.serial, member);
            (group.serial, waker)
        });
        self.now_holds(Held::new(sleeper));
        Some(joined)
    }

    fn serve(&self, ruby: &Ruby, id: u64, sleep: &Sleep<'_>) -> Result<()> {
        while !sleep.is_over() {
            match (self.group.with(|group| group.next_role(id)), self.scheduler) {
                (Role::Lead(descriptor), _) => self.lead(ruby, id, descriptor)?,
                (Role::Follow, Some(scheduler)) => {
                    thread::block(scheduler.get(ruby), self.caller(ruby))?
                }
                (Role::Follow, None) => ruby.thread_sleep_forever()?,
                (Role::None, _) => break,
            }
        }
        Ok(())
    }

    fn lead(&self, ruby: &Ruby, id: u64, descriptor: i32) -> Result<()> {
        let io = self.io(ruby, descriptor)?;
        let scheduler = self.scheduler.map(|scheduler| scheduler.get(ruby));
        let _: Value = names().parking.call(ruby, "wait_readable", (io, scheduler))?;
        // After a fork the wake queue is the parent's, and this is no longer its leader.
        let queue =
            self.group.with(|group| group.queue.clone().filter(|_| group.leader == Some(id)));
        let Some(queue) = queue else { return Ok(()) };
        let mut woken = queue.take().into_iter().filter(|&member| member != id);
        while let Some(member) = woken.next() {
            if let Err(error) = self.resume(ruby, member) {
                woken.chain([member]).for_each(|member| queue.push(member));
                return Err(error);
            }
        }
        Ok(())
    }

    fn io(&self, ruby: &Ruby, descriptor: i32) -> Result<Value> {
        if let Some(io) = self.group.with(|group| group.io) {
            return Ok(io.get(ruby));
        }
        let io: Value = names().parking.call(ruby, "io_for", (descriptor,))?;
        self.group.with(|group| group.io = group.queue.as_ref().map(|_| Held::new(io)));
        self.now_holds(Held::new(io));
        Ok(io)
    }
}

/// `io.wait_readable`, which on an M:N thread sleeps through an interrupt that is deferred until the
/// thread blocks. No Ruby code runs between the check and the sleep, so none is deferred meanwhile.
fn wait_readable(ruby: &Ruby, io: Value) -> Result<Value> {
    ruby.thread_check_ints().and_then(|()| io.funcall("wait_readable", ()))
}

pub fn define(native: RModule) -> Result<()> {
    native.define_singleton_method("wait_readable", function!(wait_readable, 1))
}
