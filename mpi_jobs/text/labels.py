"""The lines that describe a run, users' labels, and the marks of notes."""

from collections.abc import Iterator, Sequence

from sim.contracts.terms import Contracts
from sim.models.run import Run
from sim.results import Quote

BIAS_NOTE = "s.e. is the standard error of sampling. Bias estimates the size of the time step's error, of either sign."


def contract_terms(contracts: Contracts) -> Iterator[str]:
    if dates := contracts.rows[0].dates:
        yield f"Valued on {dates.valuation}, for cash settlement on {dates.settlement}. Upfronts are clean."
    if past := contracts.defaults:
        lost = sum(each.weight * (1 - each.recovery) for each in past)
        yield f"Past defaults have lost {lost:.3%} of the pool. Figures are per unit of the notional that is left."


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def model_name(run: Run) -> str:
    return f"{run.model.title()} model"


def described(run: Run) -> str:
    return f"{model_name(run)}, {run.names:,} name{'s' * (run.names > 1)}, {run.contracts.legs} legs"


def note_mark(note: str, notes: Sequence[str]) -> str:
    """Empty where there is no note."""
    return f"[{notes.index(note) + 1}]" if note else ""


def marked(label: str, note: str, notes: Sequence[str]) -> str:
    return f"{label} {note_mark(note, notes)}" if note else label


def footnotes(notes: Sequence[str]) -> list[str]:
    return [f"[{n}] {note}" for n, note in enumerate(notes, start=1)]


def loss_bias(quote: Quote, scale: float = 1.0) -> float | None:
    """For the digits of the expected loss, whose relative bias is about the spread's."""
    if quote.spread_bp_bias is None:
        return None
    return scale * quote.expected_loss * quote.spread_bp_bias / (quote.spread_bp or 1)
