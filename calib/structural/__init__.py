"""In: a problem on the structural model. Out: its market, its intensities and any free keys. Start at `calibrator`.

- `matching` solves for the `unknowns`, one to a quote. `one_pass` is CGY's shortcut over many dates.
- `in_sample` fits free keys to every tranche, and `names` each firm's intensity to its CDS curve.
- `name_spreads` prices those names, from their forward equation or else through `name_simulator`.
- `alternation` fits the market to options, in turn with the catastrophe.
"""
