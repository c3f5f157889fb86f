"""Errors whose text is for the operator. Importing this costs nothing."""


class InputError(Exception):
    """What the operator gave is wrong, and nothing was done. The text names the cause and cure."""


class EndTimeNeededError(InputError):
    """The work would go on past the end that it was given. A new end time cures that."""


class WorkError(Exception):
    """The work could not be done."""
