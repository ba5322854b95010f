"""What every floor uses: checks, limits, text, curves, problems and feedback."""
