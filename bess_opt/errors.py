"""The failures that a user can mend. The command line turns each into a message and an exit code."""


class BessOptError(Exception):
    """Base of the errors that bess-opt raises on purpose."""


class InputError(BessOptError, ValueError):
    """A case, a file or an option is wrong. Exit code 2."""


class InfeasibleError(BessOptError):
    """No design meets the requirement, or none was found in time. Exit code 3."""
