"""Semi-analytic models, and the Fourier tools, Riccati solution and loss recursion that they share."""
