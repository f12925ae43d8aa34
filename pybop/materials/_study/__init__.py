"""What all studies share: the records of properties, the runner, and the verdicts on results."""
