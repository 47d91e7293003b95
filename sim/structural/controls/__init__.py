"""Control variates. Market paths go in, and simple models' losses on them come out, with their exact means.

proxies.py             a run -> simple chances of default, each a function of one factor of the path
factors.py             segments -> those factors at each date
control_variates.py    factors -> the proxies' losses and legs, which sampler.py regresses on
"""
