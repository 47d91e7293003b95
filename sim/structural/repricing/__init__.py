"""Runs that differ a little go in. Their prices or differences on common random numbers come out.

common_numbers.py    neighbouring runs -> prices that move smoothly, for fits and sweeps
differences.py       bumped runs -> changes in the legs with their errors, for risk
step_bias.py         a run -> the bias of its time step

One firm needs no pool, and so no random numbers:

single_names.py      firms -> their CDS spreads with errors, on meshes that are refined until they agree
forward_equation.py  firms and a mesh -> their chances of default
distance_modes.py    the functions that hold a firm's law
"""
