"""What is done with labels: scores, measures and corrections."""
