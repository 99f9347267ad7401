//! Progress on standard error. It shows only on a terminal, and vanishes when dropped.

use std::io::{self, Read, Write};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

fn styled(bar: ProgressBar, template: &str, message: &'static str) -> ProgressBar {
    let style =
        ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_message(message).with_finish(ProgressFinish::AndClear)
}

pub(crate) fn bytes(message: &'static str, total: u64) -> ProgressBar {
    styled(
        ProgressBar::new(total),
        "{msg} {wide_bar} {bytes}/{total_bytes} {bytes_per_sec}",
        message,
    )
}

/// Counts what is read from `source`. Without a total, it shows no bar.
pub(crate) fn reader(message: &'static str, total: Option<u64>, source: impl Read) -> impl Read {
    total.map_or_else(|| counter(message), |total| bytes(message, total)).wrap_read(source)
}

/// For bytes whose total is never known.
pub(crate) fn counter(message: &'static str) -> ProgressBar {
    styled(ProgressBar::no_length(), "{msg} {bytes} {bytes_per_sec}", message)
}

/// For work whose total is known only once it has begun.
pub(crate) fn of_total(message: &'static str) -> impl Fn(u64, u64) + Sync {
    let bar = bytes(message, 0);
    move |done, total| {
        if !bar.is_hidden() {
            bar.set_length(total);
            bar.set_position(done);
        }
    }
}

/// Shows a spinner while `work` runs.
pub(crate) fn spin<T>(message: &'static str, work: impl FnOnce() -> T) -> T {
    let bar = styled(ProgressBar::new_spinner(), "{msg} {spinner} {elapsed}", message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(100));
    }
    work()
}

pub(crate) fn writer(
    message: &'static str,
    total: u64,
    sink: impl Write + Send,
) -> impl Write + Send {
    struct Counting<W>(W, ProgressBar);
    impl<W: Write> Write for Counting<W> {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            self.0.write(bytes).inspect(|&written| self.1.inc(written as u64))
        }

        fn flush(&mut self) -> io::Result<()> {
            self.0.flush()
        }
    }
    Counting(sink, bytes(message, total))
}
