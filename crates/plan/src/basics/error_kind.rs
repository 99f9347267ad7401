//! The classes of error that all of `pssr`'s crates share.

/// What went wrong, in terms of what a caller can do about it. Every error type of `pssr` has a method `kind`
/// that returns one of these.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting, an address or a buffer is unfit.
    Argument,
    /// A family, a list or a number is unfit, or is past a limit.
    Input,
    /// A file of `pssr`'s is damaged, is of another kind, or comes from a later release.
    Format,
    /// The names that were asked for are not part of one set of the family.
    Demand,
    /// No plan meets what was asked for, or the solver ran out of time.
    Planning,
    /// Going on could have shown the demand to a server.
    NotPrivate,
    /// More servers failed, refused or differed than are spare.
    Server,
    /// An answer is missing or wrong. Do not ask again: a server can spoil one symbol, and would learn from a
    /// retry that the demand used it.
    WrongAnswer,
    /// A key's entry does not fit in the window. Asking again tells the servers that it is that long.
    Window,
    /// A file or a socket on this machine could not be used.
    Io,
    /// The caller's own source of messages failed.
    Source,
    /// The caller's own writer failed.
    Sink,
    /// The work was cancelled.
    Cancelled,
}
