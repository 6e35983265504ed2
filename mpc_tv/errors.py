"""What a wrong file or argument raises. Trouble at run time is a status, never one of these."""


class Error(Exception):
    """Base of every error that is the caller's to fix."""


class ArgumentError(Error, ValueError):
    """A function or command got an argument that it cannot use."""


class ScenarioError(Error):
    """A scenario has mistakes; the message gives file, line and cause for each."""


class TableError(Error):
    """A data file cannot be read, or can be read in more than one way."""


class CheckpointError(Error):
    """A checkpoint is damaged, too new, or belongs to another plant."""
