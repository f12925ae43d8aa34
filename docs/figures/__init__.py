"""The measurements behind the manual's tables and pictures. Run `python -m docs.figures --help`."""
