"""Tables of sites and lakes as inputs."""
