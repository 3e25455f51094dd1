"""What the panels share: the job runner, controls, tables and plots."""
