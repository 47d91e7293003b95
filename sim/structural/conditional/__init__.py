"""The conditional engine. Market paths go in, and the layers' losses given each path come out, with no firm sampled.

    chains.py                a run -> the steps and nodes for each kind of firm
    passage.py               market paths -> one firm's chances of default, on the nodes of nodes.py
    absorption.py            the firm's noise and the barrier in each step of that
    firm_chances.py          the same chances, for callers in Python
    equal_names.py           one kind's chances -> the layers' losses
    pool_loss.py             many kinds' chances -> the layers' losses
    stand_in.py              a few kinds' chances -> nearly those losses, as stand_in_fit.py has fitted them
    correction.py            the paths on which the exact pool takes the stand-in's error away
    conditional_engine.py    all of that, a batch at a time

docs/models/conditional-engine.md derives it, and tests/sim/structural/twins/conditional.py is the same in plain NumPy.
"""
