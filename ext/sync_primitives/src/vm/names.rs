//! The names, errors and Ruby-side helpers that the binding uses, looked up once.

use std::sync::OnceLock;

use magnus::prelude::*;
use magnus::value::{Id, IntoId, Opaque, OpaqueId};
use magnus::{ArgList, Error, ExceptionClass, Ruby, TryConvert, Value};

use crate::Result;

static NAMES: OnceLock<Names> = OnceLock::new();

#[inline]
pub fn names() -> &'static Names {
    NAMES.get().expect("the extension is initialized")
}

macro_rules! define_names {
    (ids: $($id:ident $(= $name:literal)?)*; constants: $($constant:ident = $path:literal)*) => {
        pub struct Names {
            $($id: OpaqueId,)*
            $(pub $constant: Constant,)*
        }

        impl Names {
            $(#[inline]
            pub fn $id(&self, ruby: &Ruby) -> Id {
                self.$id.into_id_with(ruby)
            })*
        }

        pub fn init(ruby: &Ruby) -> Result<()> {
            let names = Names {
                $($id: ruby.intern([$($name,)? stringify!($id)][0]).into(),)*
                $($constant: Constant::find(ruby, $path)?,)*
            };
            NAMES.get_or_init(|| names);
            Ok(())
        }
    };
}

define_names! {
    ids: broken call compares_by_identity = "compare_by_identity?" expires_in freeze fulfilled
        is_alive = "alive?" nesting poller ok subject timeout worker_locals;
    constants:
    background = "SyncPrimitives::Background"
    copy = "SyncPrimitives::Copy"
    interrupter = "SyncPrimitives::Interrupter"
    jobs = "SyncPrimitives::Jobs"
    native = "SyncPrimitives::Native"
    parcel = "SyncPrimitives::Native::Parcel"
    packed_error = "SyncPrimitives::PackedError"
    parking = "SyncPrimitives::Parking"
    remote = "SyncPrimitives::Remote"
    report = "SyncPrimitives::Report"
    sharing = "SyncPrimitives::Sharing"
    future = "SyncPrimitives::Future"
    group = "SyncPrimitives::JobGroup"
    timer = "SyncPrimitives::Timer"
    already_counted_down = "SyncPrimitives::AtomicCountDownLatch::AlreadyCountedDownError"
    cancelled = "SyncPrimitives::CancelledError"
    closed_queue = "ClosedQueueError"
    deadlock = "SyncPrimitives::DeadlockError"
    isolation = "Ractor::IsolationError"
    job_interrupt = "SyncPrimitives::JobInterrupt"
    queue_full = "SyncPrimitives::QueueFullError"
    shut_down = "SyncPrimitives::AtomicThreadPool::EnqueuedWorkAfterShutdownError"
    stopped = "SyncPrimitives::StoppedError"
    timed_out = "SyncPrimitives::TimeoutError"
}

/// A class or module, kept for good.
#[derive(Clone, Copy)]
pub struct Constant(Opaque<Value>);

impl Constant {
    fn find(ruby: &Ruby, path: &str) -> Result<Self> {
        let value = path.split("::").try_fold(ruby.class_object().as_value(), |scope, name| {
            scope.funcall("const_get", (name,))
        })?;
        ruby.gc_register_mark_object(value);
        Ok(Self(value.into()))
    }

    pub fn get(self, ruby: &Ruby) -> Value {
        ruby.get_inner(self.0)
    }

    pub fn call<T: TryConvert>(self, ruby: &Ruby, method: &str, args: impl ArgList) -> Result<T> {
        self.get(ruby).funcall(method, args)
    }

    /// An error of this class.
    #[cold]
    pub fn error(self, ruby: &Ruby, message: impl Into<String>) -> Error {
        match ExceptionClass::try_convert(self.get(ruby)) {
            Ok(class) => Error::new(class, message.into()),
            Err(error) => error,
        }
    }
}
