"""Lets `python -m critload` stand for the command."""

from critload.cli.main import main

main()
