//! A descriptor that one thread makes readable to wake another.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd, RawFd};
use std::os::unix::net::UnixStream;

use crate::wait::{Deadline, Wake};

/// Readable from a [`Notifier::notify`] until the next [`Notifier::drain`].
pub struct Notifier {
    reader: File,
    /// `None` when `reader` serves both ways.
    writer: Option<File>,
}

impl Notifier {
    /// An eventfd, which costs one descriptor where [`Notifier::portable`] costs two.
    #[cfg(target_os = "linux")]
    pub fn new() -> io::Result<Self> {
        use std::os::fd::FromRawFd;

        // SAFETY: `eventfd` takes no pointer.
        let fd = unsafe { libc::eventfd(0, libc::EFD_CLOEXEC | libc::EFD_NONBLOCK) };
        if fd < 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(Self {
            // SAFETY: the descriptor is open, and nothing else owns it.
            reader: unsafe { File::from_raw_fd(fd) },
            writer: None,
        })
    }

    #[cfg(not(target_os = "linux"))]
    pub fn new() -> io::Result<Self> {
        Self::portable()
    }

    /// A socket pair, which every Unix has.
    pub fn portable() -> io::Result<Self> {
        let prepare =
            |end: UnixStream| end.set_nonblocking(true).map(|()| File::from(OwnedFd::from(end)));
        let (reader, writer) = UnixStream::pair()?;
        Ok(Self { reader: prepare(reader)?, writer: Some(prepare(writer)?) })
    }

    pub fn descriptor(&self) -> RawFd {
        self.reader.as_raw_fd()
    }

    /// One `write`, so a signal handler may call it.
    pub fn notify(&self) {
        let mut writer = self.writer.as_ref().unwrap_or(&self.reader);
        // It fails only when the buffer is full, and then it is readable already.
        let _ = writer.write(&1u64.to_ne_bytes());
    }

    pub fn drain(&self) {
        let mut buffer = [0; 256];
        while matches!((&self.reader).read(&mut buffer), Ok(count) if count == buffer.len()) {}
    }

    /// Blocks until it is notified, the deadline passes or a signal arrives. True for the first.
    pub fn wait(&self, deadline: Deadline) -> bool {
        let milliseconds = deadline.remaining().map_or(-1, |left| {
            i32::try_from(left.as_nanos().div_ceil(1_000_000)).unwrap_or(i32::MAX)
        });
        let mut request = libc::pollfd { fd: self.descriptor(), events: libc::POLLIN, revents: 0 };
        // SAFETY: the pointer is to one `pollfd`, which outlives the call.
        unsafe { libc::poll(&mut request, 1, milliseconds) > 0 }
    }
}

impl Wake for Notifier {
    fn wake(&self) {
        self.notify();
    }
}
