"""The ways in which a run can end without a result."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the mend."""


class PricingError(RuntimeError):
    """Valid input for which no trustworthy price was found."""


class Halted(Exception):
    """The caller asked for a stop, and work that has no checkpoint of its own was given up."""
