"""The keys of a configuration, reading them, and turning them into the model's settings."""
