"""Chemical equilibrium in the soil solution: from the free ion to all dissolved metal, and back."""
