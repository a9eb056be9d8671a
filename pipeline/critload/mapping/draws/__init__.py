"""The Monte Carlo run: which errors are drawn, and what the draws say of cells and of zones."""
