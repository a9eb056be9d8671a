"""Today's metal in the soil: against its limits, and through time."""
