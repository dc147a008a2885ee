"""From scores to answers: calibration, assignment and explanations."""
