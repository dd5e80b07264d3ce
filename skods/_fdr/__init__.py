"""What the FDR of a fit rests on: its noise level, and signs that the promise will not hold."""
