"""Eckner's (2007) three models of recovery: constant, independent draws, and a Markov chain from default to default."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sim.arrays import Floats
from sim.models.run import Group
from sim.schema import Fraction, KeyProblem, Number, Table

# Eckner's states are 10%, 40% and 70%. Of his transition matrix only the diagonal is printed.
_OFFSETS = (-0.3, 0.0, 0.3)
_STAY = 0.8
_SLACK = 1e-5  # lets thirds be written to six places


class Recoveries(Table):
    """A default recovers its group's `recovery` plus the offset of a random state."""

    model: Literal["constant", "independent", "markov"] = "constant"
    offsets: Annotated[tuple[Annotated[Number, Field(ge=-1, le=1)], ...], Field(min_length=2, max_length=20)] | None = (
        None
    )
    probabilities: tuple[Fraction, ...] | None = None  # of each default's state, or in a chain of the first's
    transition: tuple[tuple[Fraction, ...], ...] | None = None  # [from, to]
    decline: Fraction | None = None  # a chain that starts in the best state, and falls by one with this chance

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        unused: dict[str, tuple[str, ...]] = {"independent": ("transition", "decline"), "markov": ()}
        unused["constant"] = ("offsets", "probabilities", *unused["independent"])
        for key in unused[self.model]:
            if getattr(self, key) is not None:
                raise KeyProblem(
                    key, f"{self.model} recoveries have no use for it. Remove it, or replace the whole table."
                )
        if self.decline is not None and (self.probabilities or self.transition):
            raise KeyProblem("decline", "it sets the probabilities and the transition. Give it, or those.")
        states = len(self.shifts)
        if self.transition is not None and len(self.transition) != states:
            raise KeyProblem(
                "transition", f"it has {len(self.transition)} rows for {states} offsets. Give one for each."
            )
        laws = {"probabilities": self.probabilities} | {
            f"transition[{n}]": r for n, r in enumerate(self.transition or ())
        }
        for key, law in laws.items():
            if law is not None and len(law) != states:
                raise KeyProblem(key, f"there are {len(law)} probabilities for {states} offsets. Give one for each.")
            if law is not None and abs(sum(law) - 1) > _SLACK:
                raise KeyProblem(key, f"the probabilities add up to {sum(law):g}. Make them add up to 1.")
        return self

    def check(self, pool: Sequence[Group]) -> None:
        """Refuse a pool that these recoveries do not suit."""
        lowest, highest = self.shifts.min(), self.shifts.max()
        for n, group in enumerate(pool):
            if group.recovery + lowest < -1e-12 or group.recovery + highest > 1 + 1e-12:
                raise KeyProblem(
                    f"pool[{n}].recovery",
                    f"with the offsets it runs from {group.recovery + lowest:g} to {group.recovery + highest:g}. "
                    "Give recoveries.offsets that keep it between 0 and 1.",
                )
            for key in ("recovery", "notional") if self.model == "markov" else ():
                if getattr(group, key) != getattr(pool[0], key):
                    raise KeyProblem(
                        f"pool[{n}].{key}",
                        "it differs from that of pool[0], and a Markov chain of recoveries knows only how many names "
                        'have defaulted. Make them equal, or use recoveries.model = "independent".',
                    )

    @property
    def shifts(self) -> Floats:
        """The offsets in force, [state]."""
        return np.array((0.0,) if self.model == "constant" else self.offsets or _OFFSETS)

    @property
    def chances(self) -> Floats:
        """The probabilities in force, [state]."""
        if self.decline is not None:
            return np.asarray(np.eye(len(self.shifts))[self.shifts.argmax()])
        law = np.array(self.probabilities or np.ones_like(self.shifts))
        return np.asarray(law / law.sum())

    @property
    def moves(self) -> Floats:
        """The chain's transition matrix in force."""
        states = len(self.shifts)
        if self.decline is not None:
            order, lower = np.argsort(self.shifts), np.zeros((states, states))
            lower[order, order[np.maximum(np.arange(states) - 1, 0)]] = 1.0
            return (1 - self.decline) * np.eye(states) + self.decline * lower
        matrix = np.array(self.transition or np.where(np.eye(states), _STAY, (1 - _STAY) / (states - 1)))
        return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))

    @property
    def drifts(self) -> bool:
        """Whether the law of a recovery depends on how many defaults came before it."""
        stays = np.allclose(self.chances @ self.moves, self.chances, atol=_SLACK) if self.model == "markov" else True
        return self.decline is not None or not stays
