"""The two ways in which a run can fail."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the mend."""


class PricingError(RuntimeError):
    """Valid input for which no trustworthy price was found."""
