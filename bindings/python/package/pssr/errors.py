"""Exceptions, by cause. A file that cannot be read or written is an `OSError`, as anywhere."""


class Error(Exception):
    """Any of the errors below."""


class InputError(Error, ValueError):
    """An argument, a family or a table is unfit, or past a limit."""


class FormatError(Error, ValueError):
    """A store, manifest, plan, query or secret is damaged, of another kind, or from a later release."""


class DemandError(Error, LookupError):
    """The names are not part of one set of the plan's family."""


class PlanningError(Error):
    """No plan meets what was asked for, or the solver ran out of time."""


class PrivacyError(Error):
    """Going on could have shown the demand to a server."""


class ServerError(Error, ConnectionError):
    """More servers failed, refused or differed than are spare."""


class WrongAnswerError(Error):
    """An answer or a part is missing or wrong.

    Do not ask again: a server can spoil one symbol, and would learn from a retry that the demand used it.
    """


class WindowError(Error):
    """A key's entry does not fit in the window. Asking again tells the servers that it is this long."""

    def __init__(self, message: str, needed: int) -> None:
        super().__init__(message, needed)
        self.needed = needed
        """The bytes of a window that holds it."""

    def __str__(self) -> str:
        return str(self.args[0])


class ServerWarning(UserWarning):
    """A spare server failed, and the call did without it."""

    def __init__(self, message: str, server: int, kind: str) -> None:
        super().__init__(message, server, kind)
        self.server = server
        """Its place among the servers, from 0."""
        self.kind = kind
        """`down`, `false`, `other-version` or `same-identifier`."""

    def __str__(self) -> str:
        return str(self.args[0])


class VersionWarning(UserWarning):
    """A server lists a newer version than the one that was used, so the result may be out of date."""
