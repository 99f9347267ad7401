//! Times out a client that has stopped reading, without cutting off one that only reads slowly.
//!
//! The server cannot see a client read. It sees only that its own write is blocked, and the buffers between the
//! two can keep it blocked for a long time. A proxy, for example, takes a megabyte at once and then nothing
//! for a minute, while its client steadily reads 16 KB a second.
//!
//! So every byte that is written earns the client time to read it: one idle time for each 256 KiB. The idle
//! time starts to count only once the earned time has run out. With the default of 30 seconds, that megabyte
//! earns two minutes, and a client that reads 9 KB a second or more is not cut off.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::time::{Instant, Sleep, sleep_until};

/// The bytes that a client is expected to read in each idle time.
const BYTES_PER_IDLE_TIME: f64 = (256 << 10) as f64;
/// The most idle times that a client can have in hand, so that one that vanishes is still dropped.
const MAX_EARNED_IDLE_TIMES: u32 = 9;

/// A socket whose writes fail with [`io::ErrorKind::TimedOut`] once the client has stopped reading.
///
/// Reads have no timeout here, because a client is silent for as long as its answer takes.
pub(super) struct WriteTimeout {
    stream: TcpStream,
    idle_time: Duration,
    /// When a client that reads at the slowest allowed rate will have read all that was written.
    drained_at: Instant,
    /// The deadline of the write that is blocked now, if one is.
    deadline: Option<Pin<Box<Sleep>>>,
}

impl WriteTimeout {
    pub(super) fn new(stream: TcpStream, idle_time: Duration) -> Self {
        // Linux would otherwise queue megabytes for a client that reads nothing, and they would earn it time.
        // The limit is on unsent bytes only, so it does not slow a long and fast link.
        #[cfg(any(target_os = "linux", target_os = "android"))]
        {
            _ = socket2::SockRef::from(&stream).set_tcp_notsent_lowat(256 << 10);
        }
        Self { stream, idle_time, drained_at: Instant::now(), deadline: None }
    }

    /// Records the `outcome` of a write, and turns a write that has been blocked too long into an error.
    fn track(
        &mut self,
        outcome: Poll<io::Result<usize>>,
        context: &mut Context<'_>,
    ) -> Poll<io::Result<usize>> {
        let now = Instant::now();
        let drained_at = self.drained_at.max(now);
        match outcome {
            Poll::Ready(Ok(bytes)) => {
                let earned = self.idle_time.mul_f64(bytes as f64 / BYTES_PER_IDLE_TIME);
                let latest = now + self.idle_time * MAX_EARNED_IDLE_TIMES;
                self.drained_at = latest.min(drained_at + earned);
                self.deadline = None;
                Poll::Ready(Ok(bytes))
            }
            Poll::Ready(Err(error)) => Poll::Ready(Err(error)),
            Poll::Pending => {
                let start_timer = || Box::pin(sleep_until(drained_at + self.idle_time));
                ready!(self.deadline.get_or_insert_with(start_timer).as_mut().poll(context));
                Poll::Ready(Err(io::ErrorKind::TimedOut.into()))
            }
        }
    }
}

impl AsyncRead for WriteTimeout {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for WriteTimeout {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_write_vectored(context, &[IoSlice::new(bytes)])
    }

    fn poll_write_vectored(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write_vectored(context, slices);
        self.track(outcome, context)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
