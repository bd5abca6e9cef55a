"""Errors that a user can mend. The command line prints them as one message."""


class InputError(ValueError):
    """A file, option or argument is wrong. The message names it and the cause."""


class ScenarioError(InputError):
    """A scenario, or a chain or profile that it names, is wrong."""


class BudgetError(InputError):
    """The work asked for is beyond a stated limit on size."""
