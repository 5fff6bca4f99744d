//! Any number of sleepers on one descriptor.
//!
//! The members are the fibers of one scheduler, or the M:N threads of one Ractor. One of them, the
//! leader, waits for the door's descriptor and rouses whoever it was rung for. The others sleep in
//! Ruby's own way. A leader that leaves rouses an heir.
//!
//! So only a member ever calls a scheduler or wakes a thread, from the right Ractor and outside any
//! signal handler. Deadlines come through the door too: a timed wait on a descriptor keeps an M:N
//! thread's native thread, and a scheduler's timer could resume a fiber that was already unblocked.

use std::collections::BTreeMap;
use std::mem;
use std::sync::Arc;

use magnus::prelude::*;
use magnus::{Ruby, Thread, Value};
use sync_core::os::alarm::Alarm;
use sync_core::os::{AfterFork, Lock};
use sync_core::wait::{Deadline, Sleep};

use super::door::{Door, Knock};
use crate::Result;
use crate::names::names;
use crate::vm::object::{Native, Obj, data_type};
use crate::vm::value::Held;
use crate::vm::{call, thread};

pub struct Lookout {
    /// `None` if the members are threads.
    scheduler: Option<Held>,
    crew: Lock<Crew>,
}

/// The members run under one GVL. The lock is for the collector and for fork.
#[derive(Default)]
struct Crew {
    members: BTreeMap<u64, Member>,
    serial: u64,
    leader: Option<u64>,
    /// Members that have been roused and have not yet run.
    roused: usize,
    /// Open while there are members, as is the IO that stands for it in Ruby.
    door: Option<Arc<Door>>,
    io: Option<Held>,
}

struct Member {
    /// The fiber or thread.
    sleeper: Held,
    roused: bool,
    knock: Arc<Knock>,
}

enum Duty {
    /// Watch this descriptor.
    Lead(i32),
    Follow,
    /// A fork has emptied the crew.
    None,
}

data_type!(Lookout, c"SyncPrimitives lookout");

impl Native for Lookout {
    fn trace(&self, visit: &mut dyn FnMut(Held)) {
        let held: Vec<Held> = self.crew.with(|crew| {
            let sleepers = crew.members.values().map(|member| member.sleeper);
            sleepers.chain(crew.io).collect()
        });
        held.into_iter().chain(self.scheduler).for_each(visit);
    }
}

impl Drop for Lookout {
    /// Members that are still here are fibers that nothing can resume.
    fn drop(&mut self) {
        self.crew.with(|crew| crew.members.values().for_each(|member| member.knock.abandon()));
    }
}

impl AfterFork for Crew {
    fn after_fork(&mut self) {
        let serial = self.serial;
        mem::forget(mem::replace(self, Self { serial, ..Self::default() }));
    }
}

impl Crew {
    /// The member is running, so it is no longer waiting to.
    fn present(&mut self, id: u64) -> Option<()> {
        let member = self.members.get_mut(&id)?;
        self.roused -= usize::from(mem::take(&mut member.roused));
        Some(())
    }

    fn next_duty(&mut self, id: u64) -> Duty {
        match self.present(id).and(self.door.as_ref()) {
            Some(door) if *self.leader.get_or_insert(id) == id => Duty::Lead(door.descriptor()),
            Some(_) => Duty::Follow,
            None => Duty::None,
        }
    }

    /// Returns the heir, if one has to be roused. A member that is roused already will see the
    /// vacancy when it runs.
    fn remove(&mut self, id: u64) -> Option<u64> {
        self.present(id)?;
        self.members.remove(&id);
        self.leader = self.leader.filter(|&leader| leader != id);
        if self.members.is_empty() {
            (self.door, self.io) = (None, None);
        }
        let newest = self.members.keys().next_back().copied();
        newest.filter(|_| self.leader.is_none() && self.roused == 0)
    }
}

impl Lookout {
    pub fn new(ruby: &Ruby, scheduler: Option<Value>) -> Result<Obj<Self>> {
        let lookout =
            Self { scheduler: scheduler.map(Held::new), crew: Lock::new(Crew::default()) };
        Obj::hidden(ruby, lookout)
    }

    /// The lookout of the current thread's fibers.
    pub fn of_scheduler(ruby: &Ruby, scheduler: Value) -> Result<Obj<Self>> {
        let (thread, name) = (ruby.thread_current().as_value(), names().lookout(ruby));
        let known = Obj::<Self>::from_value(thread::hidden_variable(thread, name));
        if let Some(lookout) = known.filter(|known| known.scheduler == Some(Held::new(scheduler))) {
            return Ok(lookout);
        }
        let lookout = Self::new(ruby, Some(scheduler))?;
        thread::set_hidden_variable(thread, name, lookout.as_value())?;
        Ok(lookout)
    }

    pub fn is_led_by_caller(&self, ruby: &Ruby) -> bool {
        let leader = self.crew.with(|crew| Some(crew.members.get(&crew.leader?)?.sleeper));
        leader == Some(Held::new(self.caller(ruby)))
    }

    /// `None` while there are no members.
    pub fn door(&self) -> Option<Arc<Door>> {
        self.crew.with(|crew| crew.door.clone())
    }

    fn caller(&self, ruby: &Ruby) -> Value {
        match self.scheduler {
            Some(_) => ruby.fiber_current().as_value(),
            None => ruby.thread_current().as_value(),
        }
    }

    /// Wakes a follower, unless it has left or has been roused already.
    fn rouse(&self, ruby: &Ruby, id: u64) -> Result<()> {
        let sleeper = self.crew.with(|crew| {
            let member = crew.members.get_mut(&id).filter(|member| !member.roused)?;
            member.roused = true;
            crew.roused += 1;
            Some(member.sleeper.get(ruby))
        });
        let result = match (sleeper, self.scheduler) {
            (None, _) => Ok(()),
            (Some(fiber), Some(scheduler)) => thread::unblock(scheduler.get(ruby), fiber),
            (Some(sleeper), None) => Thread::try_convert(sleeper).map(Thread::wakeup_alive),
        };
        result.inspect_err(|_| {
            self.crew.with(|crew| crew.present(id));
        })
    }
}

impl Obj<Lookout> {
    pub fn sleep(&self, ruby: &Ruby, sleep: &Sleep<'_>) -> Result<()> {
        let Some((id, knock)) = self.join(ruby) else {
            return super::nap(ruby);
        };
        let result = match sleep.deadline() {
            Deadline::At(time) => Alarm::set(time, knock.clone()).map(Some),
            Deadline::Never | Deadline::Now => Ok(None),
        }
        .map(|_alarm| if sleep.arm(knock) { self.serve(ruby, id, sleep) } else { Ok(()) });

        if let Some(heir) = self.crew.with(|crew| crew.remove(id)) {
            // An interrupt inside the scheduler must not leave the rest without a leader.
            call::as_ensure(ruby, || {
                self.rouse(ruby, heir).or_else(|error| {
                    call::as_ensure(ruby, || self.rouse(ruby, heir)).and(Err(error))
                })
            })?;
        }
        result.unwrap_or_else(|_no_timer_thread| super::nap(ruby))
    }

    /// `None` if there is no descriptor to be had.
    fn join(&self, ruby: &Ruby) -> Option<(u64, Arc<Knock>)> {
        let sleeper = self.caller(ruby);
        let door = self.door().or_else(|| Door::new().ok())?;
        let joined = self.crew.with(|crew| {
            crew.serial += 1;
            let knock = Knock::new(crew.door.insert(door), crew.serial);
            let member =
                Member { sleeper: Held::new(sleeper), roused: false, knock: knock.clone() };
            crew.members.insert(crew.serial, member);
            (crew.serial, knock)
        });
        self.now_holds(sleeper);
        Some(joined)
    }

    fn serve(&self, ruby: &Ruby, id: u64, sleep: &Sleep<'_>) -> Result<()> {
        while !sleep.is_over() {
            match (self.crew.with(|crew| crew.next_duty(id)), self.scheduler) {
                (Duty::Lead(descriptor), _) => self.lead(ruby, id, descriptor)?,
                (Duty::Follow, Some(scheduler)) => {
                    thread::block(scheduler.get(ruby), self.caller(ruby))?
                }
                (Duty::Follow, None) => ruby.thread_sleep_forever()?,
                (Duty::None, _) => break,
            }
        }
        Ok(())
    }

    fn lead(&self, ruby: &Ruby, id: u64, descriptor: i32) -> Result<()> {
        let io = self.io(ruby, descriptor)?;
        let scheduler = self.scheduler.map(|scheduler| scheduler.get(ruby));
        let _: Value = names().parking.call(ruby, "wait_readable", (io, scheduler))?;
        // After a fork the door is the parent's, and this is no longer its leader.
        let door = self.crew.with(|crew| crew.door.clone().filter(|_| crew.leader == Some(id)));
        let Some(door) = door else { return Ok(()) };
        let mut called = door.answer().into_iter().filter(|&member| member != id);
        while let Some(member) = called.next() {
            if let Err(error) = self.rouse(ruby, member) {
                called.chain([member]).for_each(|member| door.call(member));
                return Err(error);
            }
        }
        Ok(())
    }

    fn io(&self, ruby: &Ruby, descriptor: i32) -> Result<Value> {
        if let Some(io) = self.crew.with(|crew| crew.io) {
            return Ok(io.get(ruby));
        }
        let io: Value = names().parking.call(ruby, "io_for", (descriptor,))?;
        self.crew.with(|crew| crew.io = crew.door.as_ref().map(|_| Held::new(io)));
        self.now_holds(io);
        Ok(io)
    }
}
