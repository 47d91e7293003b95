"""What the twins share: a firm's move over a segment of the market's path, CGY (7), and the layers, (12) and (16)."""

from typing import NamedTuple

import numpy as np


class Segment(NamedTuple):
    """A piece of one market path, with no jump inside it."""

    end: float
    length: float
    step: int  # of the grid
    ending: str  # "step", "market jump" or "catastrophe"
    jump: float  # in the logarithm of the market, at the end
    carry: float
    shock: float
    variance: float
    skew: float
    dip: float


class Firm(NamedTuple):
    distance: float
    beta: float
    sigma: float
    payout: float
    jump_size: float
    until: tuple[float, ...]  # the times at which the intensity of its own jumps changes
    intensities: tuple[float, ...]
    recovery: float
    weight: float  # its share of the pool

    def intensity(self, segment):
        return self.intensities[sum(time < segment.end - segment.length / 2 for time in self.until)]

    def mean_move(self, segment):
        """Of the distance, but for the firm's own noise and jumps."""
        own = -self.payout - self.sigma**2 / 2 - np.expm1(self.jump_size) * self.intensity(segment)
        return own * segment.length + segment.carry + self.beta * segment.shock - self.beta**2 * segment.variance / 2

    def variance(self, segment):
        return self.sigma**2 * segment.length + self.beta**2 * segment.variance

    def tilt(self, segment):
        return self.beta**3 * segment.skew * segment.length / self.variance(segment)

    def split_depth(self, segment):
        """A bridge's depth is shared + scale * (a unit exponential of the firm's own)."""
        share = self.beta**2 * segment.variance / self.variance(segment)
        scale = np.sqrt((1 - share) * (1 + 0.223 * share))
        return np.log(max((1 - scale) / (segment.dip if self.beta > 0 else 1 - segment.dip), 1)), scale

    def market_jump(self, segment):
        if segment.ending == "catastrophe":
            return segment.jump
        factor = 1 + self.beta * np.expm1(segment.jump)
        return np.log(factor) if factor > 0 else -100.0


def layer_curves(loss, recovered, layers):
    """[..., layer, its loss or its write-down], per unit of the layer."""
    attach, detach = np.transpose(layers)
    loss, recovered = np.asarray(loss)[..., None], np.asarray(recovered)[..., None]
    outstanding = np.maximum(np.minimum(detach, 1 - recovered) - np.maximum(attach, loss), 0)
    return np.stack([np.clip(loss, attach, detach) - attach, detach - attach - outstanding], -1) / np.diff(layers)
