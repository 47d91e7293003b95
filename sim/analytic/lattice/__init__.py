"""The credit-equity lattice of Albanese and Vidler (2007). Equation numbers are theirs."""
