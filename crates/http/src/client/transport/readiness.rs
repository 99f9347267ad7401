//! Waits until one of several sockets can be read or written.
//!
//! This uses the system's `poll`, which keeps nothing between calls. A job has few sockets, and an event loop such as
//! `epoll` would take a sixth of a lookup's CPU to set up and close. Nor could a session keep one for its next job,
//! since a child of `fork` must neither use it nor, on macOS, close it.

use std::io;
use std::time::Duration;

use mio::net::TcpStream;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

/// What a socket is waited for, or what it is ready for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Directions {
    pub(super) reading: bool,
    pub(super) writing: bool,
}

impl Directions {
    pub(super) const WRITING: Self = Self { reading: false, writing: true };
}

/// Waits up to `timeout` for any of `sockets` to be ready in one of its directions, and returns what each is ready for.
/// A socket that has ended or failed is ready for both, since either call then gives the cause.
pub(super) fn wait(
    sockets: &[(&TcpStream, Directions)],
    timeout: Duration,
) -> io::Result<Vec<Directions>> {
    // Windows refuses to poll an empty list.
    if sockets.is_empty() {
        std::thread::sleep(timeout);
        return Ok(Vec::new());
    }
    let mut entries: Vec<_> =
        sockets.iter().map(|&(socket, wanted)| PollFd::new(socket, flags_for(wanted))).collect();
    let timeout = Timespec::try_from(timeout).map_err(io::Error::other)?;
    match poll(&mut entries, Some(&timeout)) {
        Ok(_) | Err(Errno::INTR) => Ok(entries.iter().map(ready_directions).collect()),
        Err(error) => Err(error.into()),
    }
}

fn flags_for(wanted: Directions) -> PollFlags {
    let mut flags = PollFlags::empty();
    flags.set(PollFlags::IN, wanted.reading);
    flags.set(PollFlags::OUT, wanted.writing);
    flags
}

fn ready_directions(entry: &PollFd<'_>) -> Directions {
    let flags = entry.revents();
    let has_ended = flags.intersects(PollFlags::HUP | PollFlags::ERR | PollFlags::NVAL);
    Directions {
        reading: has_ended || flags.intersects(PollFlags::IN),
        writing: has_ended || flags.intersects(PollFlags::OUT),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::TcpListener;

    use super::*;

    const NEITHER: Directions = Directions { reading: false, writing: false };
    const READING: Directions = Directions { reading: true, writing: false };
    const WRITING: Directions = Directions::WRITING;
    /// No wait in these tests lasts this long, since a socket becomes ready.
    const AMPLE: Duration = Duration::from_secs(60);

    /// Our end of a connection, and the peer's.
    fn connection() -> (TcpStream, std::net::TcpStream) {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let ours = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
        (ours, listener.accept().unwrap().0)
    }

    #[test]
    fn a_socket_is_ready_only_for_what_is_asked_and_for_as_long_as_that_holds() {
        let (quiet, _quiet_peer) = connection();
        let (spoken_to, mut peer) = connection();
        let sockets = [(&quiet, READING), (&spoken_to, READING)];
        assert_eq!(wait(&sockets, Duration::ZERO).unwrap(), [NEITHER; 2]);

        peer.write_all(b"x").unwrap();
        for _ in 0..2 {
            assert_eq!(wait(&sockets, AMPLE).unwrap(), [NEITHER, READING]);
        }
        assert_eq!(wait(&[(&spoken_to, WRITING)], AMPLE).unwrap(), [WRITING]);
    }

    #[test]
    fn a_close_ends_the_wait_for_reading() {
        let (ours, peer) = connection();
        drop(peer);
        assert!(wait(&[(&ours, READING)], AMPLE).unwrap()[0].reading);
    }
}
